"""What makes an interface a poor port, whatever the engine, and how to mend it."""

import socket
import struct
import sys
from collections.abc import Iterator
from enum import Enum, auto

from bmv2_env.embedded.features import active_features
from host_isolation.netlink import ACK, ask, attributes, message

# From linux/rtnetlink.h, linux/if_link.h and linux/if_arp.h.
_GET_LINK = 18
_IFLA_MASTER, _IFLA_LINKINFO, _IFLA_INFO_SLAVE_KIND = 10, 18, 4
_ARPHRD_ETHER = 1
_IFINFOMSG = struct.Struct("2xHi8x")  # hardware type, index

_BRIDGES, _BONDS = (b"bridge", b"openvswitch"), (b"bond", b"team")


class Fault(Enum):
    NOT_ETHERNET = auto()
    IN_BRIDGE = auto()
    IN_BOND = auto()
    LRO = auto()
    HARDWARE_GRO = auto()
    FCS = auto()


_MERGES = "so the card merges frames, and they may not leave as they came"
# By the kernel's name: the name that `ethtool -K` takes, and the harm.
_HARMFUL_FEATURES = {
    "rx-lro": (Fault.LRO, "lro", _MERGES),
    "rx-gro-hw": (Fault.HARDWARE_GRO, "rx-gro-hw", _MERGES),
    "rx-fcs": (Fault.FCS, "rx-fcs", "so each frame leaves with its old CRC as four more bytes"),
}


def faults_of(interface: str, *, shared: bool) -> Iterator[tuple[Fault, str]]:
    """Each fault with its warning. Raises OSError if the interface is gone."""
    index = socket.if_nametoindex(interface)
    (link,) = ask(message(_GET_LINK, ACK, _IFINFOMSG.pack(0, index)))
    if _IFINFOMSG.unpack_from(link)[0] != _ARPHRD_ETHER:
        yield (
            Fault.NOT_ETHERNET,
            f"{interface} is not an Ethernet interface, so the pipeline may misread its packets. "
            "Give the port a network card, a veth or a tap",
        )
    fields = attributes(link[_IFINFOMSG.size :])
    if _IFLA_MASTER in fields:
        master = socket.if_indextoname(int.from_bytes(fields[_IFLA_MASTER], sys.byteorder))
        details = attributes(fields.get(_IFLA_LINKINFO, b""))
        kind = details.get(_IFLA_INFO_SLAVE_KIND, b"").rstrip(b"\0")
        release = f"`ip link set dev {interface} nomaster`"
        if kind in _BONDS:
            yield (
                Fault.IN_BOND,
                f"{interface} is in the bond {master}, so the port has only part of the link. "
                f"Give the port {master} instead, or run {release}",
            )
        elif kind in _BRIDGES and not shared:  # the host may use a shared one through a bridge
            yield (
                Fault.IN_BRIDGE,
                f"{interface} is in the bridge {master}, which sends its own frames there, past "
                f"the pipeline. Run {release}",
            )
    for name in sorted(active_features(interface) & _HARMFUL_FEATURES.keys()):
        fault, option, harm = _HARMFUL_FEATURES[name]
        yield (
            fault,
            f"{interface} has {option} on, {harm}. Run `ethtool -K {interface} {option} off`",
        )
