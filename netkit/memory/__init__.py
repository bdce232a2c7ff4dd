"""An IP network in one process and in virtual time, on which real speakers run unchanged."""

from netkit.memory.host import Host
from netkit.memory.link import Link
from netkit.memory.loop import DeadlockError, VirtualLoop
from netkit.memory.network import Network

__all__ = ["DeadlockError", "Host", "Link", "Network", "VirtualLoop"]
