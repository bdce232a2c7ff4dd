"""A P4Runtime switch that runs p4c's bmv2 JSON, for machines that have no bmv2."""

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.errors import BatchError, StartError, StatusError
from bmv2_env.embedded.p4runtime.server import Server
from bmv2_env.embedded.p4runtime.service import DEVICE_ID
from bmv2_env.embedded.p4runtime.tls import Tls
from bmv2_env.embedded.state.multicast import MulticastLimits

__all__ = [
    "DEVICE_ID",
    "BatchError",
    "Device",
    "MulticastLimits",
    "Server",
    "StartError",
    "StatusError",
    "Tls",
]
