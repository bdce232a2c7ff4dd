"""Networks of routers and hosts in namespaces, built from a topology file."""

from bmv2_env.lab.client import Lab
from bmv2_env.lab.requests import NotRunningError
from bmv2_env.lab.topology import Topology
from bmv2_env.lab.topology_file import load_topology

__all__ = ["Lab", "NotRunningError", "Topology", "load_topology"]
