"""Run by p4runtime-shell's own Python: inserts entries, and prints the seconds that it took."""

import importlib
import json
import sys
import time

shell = importlib.import_module("p4runtime_sh.shell")
entries = json.load(sys.stdin)
shell.setup(device_id=1, grpc_addr=sys.argv[1], election_id=(0, 1000), verbose=False)
start = time.monotonic()
for each in entries:
    entry = shell.TableEntry(each["table"])(action=each["action"])
    for name, value in each["match"].items():
        entry.match[name] = str(value)
    for name, value in each["parameters"].items():
        entry.action[name] = str(value)
    entry.insert()
print(time.monotonic() - start)
shell.teardown()
