"""Loads a YAML block with the loader of its kind, after supplying what a fragment leaves out."""

import yaml

from bmv2_env.lab import load_topology
from controller.config import load_config, load_routes

TOPOLOGY_KEYS = {"routers", "hosts", "bridges", "ip_routers", "links"}
PROMETHEUS_KEYS = {"scrape_configs", "groups"}  # not ours to load

BASE_CONFIG = """
router_id: 192.0.2.100
asn: {asn}
state_dir: state
switch: {{address: 127.0.0.1:9559}}
bgp: {{}}
core_ports: [{{port: 1, mac: 02:00:00:00:01:01}}]
"""
BASE_SERVICE = """
rd: 192.0.2.100:1
route_target: 65000:1
site_id: 1
circuits: [{port: 2, vlan: 100}]
"""


def load(text, directory):
    # Nodes, not values, so that repeated keys and the spelling of each scalar reach the loader.
    root = yaml.compose(text, yaml.BaseLoader)
    path = directory / "block.yaml"
    if isinstance(root, yaml.SequenceNode):
        path.write_text(text)
        return load_routes(path)
    keys = _children(root).keys()
    if keys <= PROMETHEUS_KEYS:
        return root
    if keys <= TOPOLOGY_KEYS:
        _complete_topology(root, directory)
        path.write_text(yaml.serialize(root, Dumper=yaml.BaseDumper))
        return load_topology(path)
    if not {"router_id", "state_dir"} <= keys:
        _complete_config(root)
    path.write_text(yaml.serialize(root, Dumper=yaml.BaseDumper))
    return load_config(path)


def _complete_config(root):
    """The router is in the AS of its first peer."""
    peers = _children(_children(root).get("bgp")).get("peers")
    asn = _children(peers.value[0])["asn"].value if peers else 65000
    _supply(root, BASE_CONFIG.format(asn=asn))
    for service in _children(_children(root).get("services")).values():
        if not _children(service).keys() & {"type", "signalling", "rd"}:
            _supply(service, BASE_SERVICE)


def _complete_topology(root, directory):
    _supply(root, "routers: {pe: {config: pe.yaml}}")
    ports = [
        f"{name}:{port}"
        for name, router in _children(_children(root).get("ip_routers")).items()
        for port in _children(_children(router).get("interfaces"))
    ]
    links = [{"ends": [port, f"pe:{number}"]} for number, port in enumerate(ports)]
    _supply(root, yaml.safe_dump({"links": links}))
    for router in _children(_children(root)["routers"]).values():
        keys = _children(router)
        (directory / keys["config"].value).write_text("state_dir: state\n")
        if "frr" in keys:
            (directory / _children(keys["frr"])["config"].value).touch()


def _children(node):
    return {key.value: value for key, value in node.value} if node else {}


def _supply(node, defaults):
    given = _children(node)
    pairs = yaml.compose(defaults, yaml.BaseLoader).value
    node.value += [pair for pair in pairs if pair[0].value not in given]
