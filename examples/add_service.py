"""Adds a VPLS to a running PE, and returns once its switch has it.

usage: python add_service.py PE.yaml NAME NUMBER SITE_ID PORT VLAN
"""

import subprocess
import sys
from pathlib import Path

import yaml

P4VPLS = (sys.executable, "-m", "controller")

path, name, number, site_id, port, vlan = Path(sys.argv[1]), *sys.argv[2:]
# BaseLoader keeps every value as text. The usual loader takes 65000:10 for a number in base 60.
config = yaml.load(path.read_bytes(), yaml.BaseLoader)
services = config["services"] = config.get("services") or {}
if name in services:
    sys.exit(f"{path} already has a service named {name}")
services[name] = {
    "rd": f"{config['router_id']}:{number}",
    "route_target": f"{config['asn']}:{number}",
    "site_id": site_id,
    "circuits": [{"port": port, "vlan": vlan}],
}

# Beside the file, since paths in it are relative to it. It may hold passwords.
draft = path.with_name(f"{path.name}.new")
draft.touch(mode=path.stat().st_mode)
draft.write_text(yaml.safe_dump(config, sort_keys=False))
if subprocess.run([*P4VPLS, "check", draft], stdout=subprocess.DEVNULL).returncode:
    draft.unlink()
    sys.exit(f"{path} is unchanged")
draft.replace(path)
sys.exit(subprocess.run([*P4VPLS, "reload", path, "--wait"]).returncode)
