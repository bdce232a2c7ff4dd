"""What the kernel's spanning tree has made of a bridge's ports."""

import json

from bmv2_env.errors import LabError
from bmv2_env.lab.client import Lab
from bmv2_env.programs import find


def port_states(lab: Lab, bridge: str) -> dict[int, str]:
    """Each is `disabled`, `blocking`, `listening`, `learning` or `forwarding`."""
    if bridge not in lab.topology.bridges:
        raise LabError(f"the lab has no bridge '{bridge}'")
    result = lab.run(bridge, find("ip"), "-json", "-details", "link", "show")
    if result.returncode != 0:
        raise LabError(f"the ports of {bridge} could not be read: {result.stderr.strip()}")
    links = {link["ifname"]: link for link in json.loads(result.stdout)}
    return {
        port: links[interface]["linkinfo"]["info_slave_data"]["state"]
        for port, interface in lab.topology.ports(bridge).items()
    }
