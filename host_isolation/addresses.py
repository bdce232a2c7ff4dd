"""Which interfaces the host itself uses."""

import socket
import struct
import sys
from collections import defaultdict
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address, ip_address

from host_isolation.netlink import DUMP, ask, attributes, message

# From linux/rtnetlink.h, linux/if_link.h and linux/if_addr.h.
_GET_LINK, _GET_ADDRESS = 18, 22
_IFLA_LINK, _IFLA_MASTER, _IFLA_LINK_NETNSID = 5, 10, 37
_IFA_ADDRESS, _IFA_LOCAL, _IFA_F_PERMANENT = 1, 2, 0x80
_IFINFOMSG = struct.Struct("4xi8x")  # index
_IFADDRMSG = struct.Struct("BxBxi")  # family, flags, index


def host_addresses() -> dict[int, IPv4Address | IPv6Address]:
    """By interface index: an address on it, or on a VLAN, bridge or the like that runs over it."""
    beneath = _interfaces_beneath()
    found: dict[int, IPv4Address | IPv6Address] = {}
    for holder, address in _assigned_addresses():
        pending = [holder]
        while pending:
            if (index := pending.pop()) not in found:
                found[index] = address
                pending += beneath[index]
    return found


def _assigned_addresses() -> Iterator[tuple[int, IPv4Address | IPv6Address]]:
    """Leaves out those that come unasked: link-local ones, and any that a router advertised."""
    for body in ask(message(_GET_ADDRESS, DUMP, bytes(_IFADDRMSG.size))):
        family, flags, index = _IFADDRMSG.unpack_from(body)
        if family == socket.AF_INET or (family == socket.AF_INET6 and flags & _IFA_F_PERMANENT):
            fields = attributes(body[_IFADDRMSG.size :])
            address = ip_address(fields.get(_IFA_LOCAL) or fields[_IFA_ADDRESS])
            if not address.is_link_local:
                yield index, address


def _interfaces_beneath() -> defaultdict[int, list[int]]:
    beneath: defaultdict[int, list[int]] = defaultdict(list)
    parents = {}
    for body in ask(message(_GET_LINK, DUMP, bytes(_IFINFOMSG.size))):
        (index,) = _IFINFOMSG.unpack_from(body)
        fields = attributes(body[_IFINFOMSG.size :])
        if _IFLA_MASTER in fields:
            beneath[int.from_bytes(fields[_IFLA_MASTER], sys.byteorder)].append(index)
        if _IFLA_LINK in fields and _IFLA_LINK_NETNSID not in fields:
            parents[index] = int.from_bytes(fields[_IFLA_LINK], sys.byteorder)
    for index, parent in parents.items():
        if parents.get(parent) != index:  # the ends of a veth name each other
            beneath[index].append(parent)
    return beneath
