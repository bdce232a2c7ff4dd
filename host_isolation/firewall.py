"""nftables rules that keep the host's IPv4, IPv6 and ARP off the interfaces in a set.

tc cannot tell the host's frames from a switch's as they leave. These hooks see only the host's.
They drop inbound too, for a frame that someone's tc filter accepts ahead of ours.
Every function needs CAP_NET_ADMIN, and raises OSError for what the kernel refuses.
"""

import os
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from host_isolation.netlink import ACK, CREATE, NETLINK_NETFILTER, ask, attribute, message, nested

TABLE, SET = "p4vpls", "isolated"

# From linux/netfilter.h, linux/netfilter/nfnetlink.h and linux/netfilter/nf_tables.h.
_NFTABLES = 10
_BEGIN_BATCH, _END_BATCH = 16, 17
_NEW_TABLE, _NEW_CHAIN, _NEW_RULE, _DELETE_RULES, _NEW_SET = 0, 3, 6, 8, 9
_NEW_ELEMENT, _GET_ELEMENT, _DELETE_ELEMENT = 12, 13, 14
_INET, _ARP = 1, 3
_PREROUTING, _POSTROUTING, _ARP_IN, _ARP_OUT = 0, 4, 0, 1
_IIFNAME, _OIFNAME = 6, 7
_VERDICT_REGISTER, _REGISTER, _DROP = 0, 1, 0
_NFGENMSG = struct.Struct("!BxH")  # family, subsystem

# Attribute types, by what they are in. Every object names its table first.
_TABLE_NAME = 1
_CHAIN_NAME, _CHAIN_HOOK, _CHAIN_TYPE = 3, 4, 7
_HOOK_NUMBER, _HOOK_PRIORITY = 1, 2
_RULE_CHAIN, _RULE_EXPRESSIONS = 2, 4
_SET_NAME, _SET_ELEMENTS, _SET_KEY_TYPE, _SET_KEY_LENGTH, _SET_ID, _SET_NOTES = 2, 3, 4, 5, 10, 13
_LIST_ITEM, _ELEMENT_KEY = 1, 1
_EXPRESSION_NAME, _EXPRESSION_DATA = 1, 2
_META_REGISTER, _META_KEY = 1, 2
_LOOKUP_SET, _LOOKUP_REGISTER = 1, 2
_IMMEDIATE_REGISTER, _IMMEDIATE_DATA = 1, 2
_DATA_VALUE, _DATA_VERDICT, _VERDICT_CODE = 1, 2, 1

# With these two, `nft list` prints the set's members as names.
_IFNAME_TYPE, _KEYS_IN_HOST_ORDER = 41, struct.pack("=BBI", 0, 4, 1)
_IFNAMSIZ = 16
_BEFORE_REASSEMBLY = -450


class _Chain(NamedTuple):
    """An nftables chain, and the hook that it is on."""

    name: str
    hook: int
    interface_key: int


_CHAINS = {
    _INET: (_Chain("inbound", _PREROUTING, _IIFNAME), _Chain("outbound", _POSTROUTING, _OIFNAME)),
    _ARP: (_Chain("inbound", _ARP_IN, _IIFNAME), _Chain("outbound", _ARP_OUT, _OIFNAME)),
}


class _Command(NamedTuple):
    """Something to do to our table in one family."""

    kind: int
    family: int
    details: bytes = b""
    flags: int = CREATE

    def encoded(self, more_flags: int = 0) -> bytes:
        body = _NFGENMSG.pack(self.family, 0) + attribute(_TABLE_NAME, TABLE) + self.details
        return message(_NFTABLES << 8 | self.kind, self.flags | more_flags, body)


def add(interface: str) -> None:
    if all(memberships(interface)):
        return
    tables = [command for family in _CHAINS for command in _table(family)]
    _commit([*tables, *(_Command(_NEW_ELEMENT, each, _element(interface)) for each in _CHAINS)])


def remove(interface: str) -> None:
    for family in _CHAINS:
        if _is_member(family, interface):
            _commit([_Command(_DELETE_ELEMENT, family, _element(interface), flags=0)])


def memberships(interface: str) -> list[bool]:
    """Whether the interface is in the set of each table."""
    return [_is_member(family, interface) for family in _CHAINS]


def _is_member(family: int, interface: str) -> bool:
    try:
        ask(_Command(_GET_ELEMENT, family, _element(interface), ACK).encoded(), NETLINK_NETFILTER)
    except PermissionError:
        raise
    except OSError:  # no such member or table, or a kernel without nftables
        return False
    return True


def _commit(commands: Iterable[_Command]) -> None:
    """All of them or none."""
    *others, last = commands
    begin, end = (
        message(kind, 0, _NFGENMSG.pack(0, _NFTABLES)) for kind in (_BEGIN_BATCH, _END_BATCH)
    )
    batch = begin, *(each.encoded() for each in others), last.encoded(ACK), end
    ask(b"".join(batch), NETLINK_NETFILTER)


def _table(family: int) -> Iterator[_Command]:
    """Makes what is missing, writes the rules afresh, and keeps the set's members."""
    yield _Command(_NEW_TABLE, family)
    layout = _number(_SET_KEY_TYPE, _IFNAME_TYPE) + _number(_SET_KEY_LENGTH, _IFNAMSIZ)
    identity = attribute(_SET_NAME, SET) + _number(_SET_ID, family)
    yield _Command(_NEW_SET, family, identity + layout + attribute(_SET_NOTES, _KEYS_IN_HOST_ORDER))
    for chain in _CHAINS[family]:
        hook = _number(_HOOK_NUMBER, chain.hook), _number(_HOOK_PRIORITY, _BEFORE_REASSEMBLY)
        name = attribute(_CHAIN_NAME, chain.name) + attribute(_CHAIN_TYPE, "filter")
        yield _Command(_NEW_CHAIN, family, name + nested(_CHAIN_HOOK, *hook))
        in_chain = attribute(_RULE_CHAIN, chain.name)
        yield _Command(_DELETE_RULES, family, in_chain, flags=0)
        yield _Command(_NEW_RULE, family, in_chain + _drop_if_member(chain.interface_key))


def _drop_if_member(interface_key: int) -> bytes:
    drop = nested(_IMMEDIATE_DATA, nested(_DATA_VERDICT, _number(_VERDICT_CODE, _DROP)))
    return nested(
        _RULE_EXPRESSIONS,
        _expression("meta", _number(_META_REGISTER, _REGISTER), _number(_META_KEY, interface_key)),
        _expression("lookup", attribute(_LOOKUP_SET, SET), _number(_LOOKUP_REGISTER, _REGISTER)),
        _expression("immediate", _number(_IMMEDIATE_REGISTER, _VERDICT_REGISTER), drop),
    )


def _expression(name: str, *data: bytes) -> bytes:
    return nested(_LIST_ITEM, attribute(_EXPRESSION_NAME, name), nested(_EXPRESSION_DATA, *data))


def _element(interface: str) -> bytes:
    key = attribute(_DATA_VALUE, os.fsencode(interface).ljust(_IFNAMSIZ, b"\0"))
    elements = nested(_SET_ELEMENTS, nested(_LIST_ITEM, nested(_ELEMENT_KEY, key)))
    return attribute(_SET_NAME, SET) + elements


def _number(kind: int, value: int) -> bytes:
    return attribute(kind, value.to_bytes(4, signed=True))
