"""The frames of a router's BGP and LDP sessions."""

from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture


class ManagementCapture(Capture):
    """Of a router that has a switch, on its interface to the management network."""

    def __init__(self, lab: Lab, router: str) -> None:
        super().__init__(lab, router, min(lab.topology.ports(router)))
        self._interface = "mgmt"
