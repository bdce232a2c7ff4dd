"""Route netlink messages as plain values. This is the one module that loads pyroute2."""

import struct
from ipaddress import IPv4Address, IPv4Network
from socket import AF_INET
from typing import Any

from pyroute2.netlink import nlmsg  # type: ignore[import-untyped]
from pyroute2.netlink.rtnl.ifaddrmsg import ifaddrmsg  # type: ignore[import-untyped]
from pyroute2.netlink.rtnl.ifinfmsg import ifinfmsg  # type: ignore[import-untyped]
from pyroute2.netlink.rtnl.ndmsg import ndmsg  # type: ignore[import-untyped]
from pyroute2.netlink.rtnl.rtmsg import rtmsg  # type: ignore[import-untyped]

from controller.host.tables import Address, Hop, Interface, NeighborEntry, NextHop, Route
from host_isolation import netlink

# From linux/if.h, linux/rtnetlink.h and linux/neighbour.h.
_IFF_LOOPBACK, _IFF_UP_WITH_CARRIER = 0x8, 0x10001
_MAIN_TABLE, _UNICAST = 254, 1
_DEAD_OR_LINK_DOWN, _CLONED = 0x11, 0x200
_NTF_USE = 0x1
_GROUP_MEMBER = struct.Struct("I4x")


class _RouteMessage(rtmsg):  # type: ignore[misc]
    """A route, with the attribute that names a nexthop object."""

    nla_map = (
        *((number, *attribute) for number, attribute in enumerate(rtmsg.nla_map)),
        (30, "RTA_NH_ID", "uint32"),
    )


class _NextHopMessage(nlmsg):  # type: ignore[misc]
    """A nexthop object, which pyroute2 does not know."""

    fields = (("family", "B"), ("scope", "B"), ("protocol", "B"), ("unused", "B"), ("flags", "I"))
    nla_map = (
        (1, "NHA_ID", "uint32"),
        (2, "NHA_GROUP", "cdata"),
        (5, "NHA_OIF", "uint32"),
        (6, "NHA_GATEWAY", "cdata"),
    )


def interface(data: bytes) -> Interface:
    message = _decoded(ifinfmsg, data)
    return Interface(
        message["index"],
        message.get_attr("IFLA_IFNAME"),
        live=message["flags"] & _IFF_UP_WITH_CARRIER == _IFF_UP_WITH_CARRIER,
        loopback=bool(message["flags"] & _IFF_LOOPBACK),
    )


def address(data: bytes) -> Address:
    message = _decoded(ifaddrmsg, data)
    return Address(message["index"], IPv4Address(message.get_attr("IFA_LOCAL")))


def neighbor(data: bytes) -> NeighborEntry:
    message = _decoded(ndmsg, data)
    octets = (message.get_attr("NDA_LLADDR") or "").split(":")
    mac = int("".join(octets), 16) if len(octets) == 6 else None
    destination = IPv4Address(message.get_attr("NDA_DST"))
    return NeighborEntry(message["ifindex"], destination, message["state"], mac)


def route(data: bytes) -> Route | None:
    """A route, or None if plain traffic does not use it."""
    message = _decoded(_RouteMessage, data)
    if message["table"] != _MAIN_TABLE or message["tos"] or message["flags"] & _CLONED:
        return None
    prefix = IPv4Network((message.get_attr("RTA_DST") or 0, message["dst_len"]))
    metric = message.get_attr("RTA_PRIORITY") or 0
    if message["type"] != _UNICAST:
        return Route(prefix, metric, (), None)
    paths = [(path["oif"], path) for path in message.get_attr("RTA_MULTIPATH") or ()]
    hops = tuple(
        Hop(index, IPv4Address(gateway) if (gateway := path.get_attr("RTA_GATEWAY")) else None)
        for index, path in paths or [(message.get_attr("RTA_OIF"), message)]
        # RTA_VIA is an IPv6 gateway, which must not pass for a direct connection.
        if index and not path["flags"] & _DEAD_OR_LINK_DOWN and not path.get_attr("RTA_VIA")
    )
    return Route(prefix, metric, hops, message.get_attr("RTA_NH_ID"))


def next_hop(data: bytes) -> NextHop:
    message = _decoded(_NextHopMessage, data)
    group = message.get_attr("NHA_GROUP") or b""
    index, gateway = message.get_attr("NHA_OIF"), message.get_attr("NHA_GATEWAY")
    hop = None
    if index and message["family"] == AF_INET and not message["flags"] & _DEAD_OR_LINK_DOWN:
        hop = Hop(index, IPv4Address(bytes(gateway)) if gateway else None)
    members = tuple(member for (member,) in _GROUP_MEMBER.iter_unpack(group))
    return NextHop(message.get_attr("NHA_ID"), hop, members)


def neighbor_use(index: int, destination: IPv4Address) -> bytes:
    """The body of a request to act as if a packet were due to this neighbour."""
    message = ndmsg()
    message.update(family=AF_INET, ifindex=index, state=0, flags=_NTF_USE)
    message["attrs"] = [("NDA_DST", str(destination))]
    message.encode()
    return bytes(message.data[netlink.HEADER.size :])


def _decoded(kind: Any, data: bytes) -> Any:
    message = kind(netlink.message(0, 0, data))  # pyroute2 expects a header
    message.decode()
    return message
