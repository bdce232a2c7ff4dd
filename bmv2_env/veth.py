"""Virtual cables that carry frames just as a real wire would."""

import ctypes
import fcntl
import socket
import struct
from pathlib import Path

from bmv2_env.programs import ip

_SIOCETHTOOL = 0x8946
# From linux/ethtool.h. With these on, a switch gets frames that are oversized or lack checksums.
_SET_OFFLOAD = {"rx": 0x15, "tx": 0x17, "sg": 0x19, "tso": 0x1F, "gso": 0x24, "gro": 0x2C}


def create_pair(name: str, peer: str, mtu: int = 9000) -> None:
    """Makes a veth pair in the caller's network namespace, with both ends up and silent."""
    ip("link", "add", "name", name, "type", "veth", "peer", "name", peer)
    for interface in (name, peer):
        bring_up(interface, mtu)


def bring_up(interface: str, mtu: int, *, switch_port: bool = True) -> None:
    """Readies one end. The kernel sends nothing unasked, and on a switch port answers nothing."""
    _disable_offloads(interface)
    disable_ipv6(interface)
    if switch_port:
        # With no route through the port, this keeps customers' packets from the local IP stack.
        Path("/proc/sys/net/ipv4/conf", interface, "rp_filter").write_text("1")
    ip("link", "set", "dev", interface, "mtu", mtu, "arp", "off" if switch_port else "on", "up")


def disable_ipv6(interface: str) -> None:
    setting = Path("/proc/sys/net/ipv6/conf", interface, "disable_ipv6")
    if setting.exists():
        setting.write_text("1")


def _disable_offloads(interface: str) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for command in _SET_OFFLOAD.values():
            ethtool_value = (ctypes.c_uint32 * 2)(command, 0)
            ifreq = struct.pack("16sP16x", interface.encode(), ctypes.addressof(ethtool_value))
            fcntl.ioctl(handle, _SIOCETHTOOL, ifreq)
