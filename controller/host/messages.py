"""The bodies of route netlink messages, as plain values."""

import struct
import sys
from ipaddress import IPv4Address, IPv4Network
from os import fsdecode
from socket import AF_INET
from typing import Any

from controller.host.tables import Address, Hop, Interface, NeighborEntry, NextHop, Route
from host_isolation.netlink import attribute, attributes

# From linux/rtnetlink.h, linux/if.h, linux/if_addr.h, linux/neighbour.h and linux/nexthop.h.
_LINK = struct.Struct("4xiI4x")  # interface, flags
_ADDRESS = struct.Struct("4xi")  # interface
_NEIGHBOR = struct.Struct("B3xiHBx")  # family, interface, state, flags
_ROUTE = struct.Struct("xBxBB2xBI")  # prefix length, TOS, table, type, flags
_MULTIPATH_HOP = struct.Struct("HBxi")  # length, flags, interface
_NEXT_HOP = struct.Struct("B3xI")  # family, flags
_GROUP_MEMBER = struct.Struct("I4x")
_IFLA_IFNAME, _IFA_LOCAL, _NDA_DST, _NDA_LLADDR = 3, 2, 1, 2
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY = 1, 4, 5, 6
_RTA_MULTIPATH, _RTA_VIA, _RTA_NH_ID = 9, 18, 30
_NHA_ID, _NHA_GROUP, _NHA_OIF, _NHA_GATEWAY = 1, 2, 5, 6
_IFF_LOOPBACK, _IFF_UP_WITH_CARRIER = 0x8, 0x10001
_MAIN_TABLE, _UNICAST = 254, 1
_DEAD_OR_LINK_DOWN, _CLONED = 0x11, 0x200
_NTF_USE = 0x1


def interface(message: bytes) -> Interface:
    index, flags, found = _unpack(_LINK, message)
    live = flags & _IFF_UP_WITH_CARRIER == _IFF_UP_WITH_CARRIER
    name = fsdecode(found[_IFLA_IFNAME].rstrip(b"\0"))
    return Interface(index, name, live, loopback=bool(flags & _IFF_LOOPBACK))


def interface_of(notice: bytes) -> int:
    """The interface that a notice of a link, address, neighbour or tc filter is about."""
    return int(_ADDRESS.unpack_from(notice)[0])


def address(message: bytes) -> Address:
    index, found = _unpack(_ADDRESS, message)
    return Address(index, IPv4Address(found[_IFA_LOCAL]))


def neighbor(message: bytes) -> NeighborEntry:
    _, index, state, _, found = _unpack(_NEIGHBOR, message)
    mac = int.from_bytes(found[_NDA_LLADDR]) if len(found.get(_NDA_LLADDR, b"")) == 6 else None
    return NeighborEntry(index, IPv4Address(found[_NDA_DST]), state, mac)


def route(message: bytes) -> Route | None:
    """None for a route that plain traffic does not use."""
    length, tos, table, kind, flags, found = _unpack(_ROUTE, message)
    if table != _MAIN_TABLE or tos or flags & _CLONED:
        return None
    prefix, metric = IPv4Network((found.get(_RTA_DST, 0), length)), _number(found, _RTA_PRIORITY)
    if kind != _UNICAST:
        return Route(prefix, metric, (), None)
    paths, rest = [], found.get(_RTA_MULTIPATH, b"")
    while rest:
        size, own_flags, index = _MULTIPATH_HOP.unpack_from(rest)
        paths.append((index, own_flags, attributes(rest[_MULTIPATH_HOP.size : size])))
        rest = rest[size:]
    hops = tuple(
        _hop(index, own.get(_RTA_GATEWAY))
        for index, own_flags, own in paths or [(_number(found, _RTA_OIF), flags, found)]
        # RTA_VIA is an IPv6 gateway, which must not pass for a direct connection.
        if index and not own_flags & _DEAD_OR_LINK_DOWN and _RTA_VIA not in own
    )
    return Route(prefix, metric, hops, _number(found, _RTA_NH_ID) or None)


def next_hop(message: bytes) -> NextHop:
    family, flags, found = _unpack(_NEXT_HOP, message)
    index = _number(found, _NHA_OIF)
    is_usable = index and family == AF_INET and not flags & _DEAD_OR_LINK_DOWN
    hop = _hop(index, found.get(_NHA_GATEWAY)) if is_usable else None
    members = tuple(member for (member,) in _GROUP_MEMBER.iter_unpack(found.get(_NHA_GROUP, b"")))
    return NextHop(_number(found, _NHA_ID), hop, members)


def neighbor_use(index: int, destination: IPv4Address) -> bytes:
    """The body of a request to act as if a packet were due to this neighbour."""
    return _NEIGHBOR.pack(AF_INET, index, 0, _NTF_USE) + attribute(_NDA_DST, destination.packed)


def _unpack(layout: struct.Struct, message: bytes) -> tuple[Any, ...]:
    """A message's fixed fields, and then its attributes."""
    return *layout.unpack_from(message), attributes(message[layout.size :])


def _number(found: dict[int, bytes], kind: int) -> int:
    return int.from_bytes(found.get(kind, b""), sys.byteorder)


def _hop(index: int, gateway: bytes | None) -> Hop:
    return Hop(index, IPv4Address(gateway) if gateway else None)
