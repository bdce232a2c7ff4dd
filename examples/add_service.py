"""Adds a VPLS to a running PE, and returns once its switch has it.

usage: python add_service.py PE.yaml NAME NUMBER SITE_ID PORT VLAN
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

P4VPLS = (sys.executable, "-m", "controller")

if len(sys.argv) != 7:
    sys.exit(__doc__)
path, name, number, site_id, port, vlan = Path(sys.argv[1]), *sys.argv[2:]
# BaseLoader keeps every value as text. The usual loader takes 65000:10 for a number in base 60.
config = yaml.load(text := path.read_bytes(), yaml.BaseLoader)
if name in (config.get("services") or {}):
    sys.exit(f"{path} already has a service named {name}")
service = {
    "rd": f"{config['router_id']}:{number}",
    "route_target": f"{config['asn']}:{number}",
    "site_id": site_id,
    "circuits": [{"port": port, "vlan": vlan}],
}

# Edited as nodes, since a `<<` or `~` that is loaded as text would be written back in quotes.
root = yaml.compose(text, yaml.BaseLoader)
[(key, services)] = yaml.compose(
    yaml.safe_dump({"services": {name: service}}), yaml.BaseLoader
).value
for old_key, old in root.value:
    if old_key.value == key.value and isinstance(old, yaml.MappingNode):
        services.value[:0] = old.value
root.value = [each for each in root.value if each[0].value != key.value] + [(key, services)]

# Beside the file, since paths in it are relative to it. It may hold passwords, and the
# controller may run as another user than this script.
draft, status = path.with_name(f"{path.name}.new"), path.stat()
draft.touch(mode=0o600)
os.chown(draft, status.st_uid, status.st_gid)
shutil.copymode(path, draft)
draft.write_text(yaml.serialize(root, Dumper=yaml.BaseDumper))
if subprocess.run([*P4VPLS, "check", draft], stdout=subprocess.DEVNULL).returncode:
    draft.unlink()
    sys.exit(f"{path} is unchanged")
draft.replace(path)
sys.exit(subprocess.run([*P4VPLS, "reload", path, "--wait"]).returncode)
