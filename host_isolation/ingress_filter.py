"""A tc filter that drops all that an interface receives, once packet sockets have their copy.

It is classic BPF, which needs neither the `gact` action nor the right to load eBPF.
Every function takes an interface's index, and raises OSError for what the kernel refuses.
"""

import socket
import struct

from host_isolation.netlink import (
    ACK,
    CREATE,
    DUMP,
    EXCLUSIVE,
    ask,
    attribute,
    attributes,
    message,
    nested,
)

PRIORITY = 0xFFFF  # the last, so that every other filter still sees its frames
HANDLE = 0x7034

# From linux/rtnetlink.h, linux/pkt_sched.h and linux/pkt_cls.h.
_NEW_QDISC, _NEW_FILTER, _DELETE_FILTER, _GET_FILTER = 36, 44, 45, 46
_CLSACT_HANDLE, _CLSACT_PARENT, _INGRESS = 0xFFFF0000, 0xFFFFFFF1, 0xFFFFFFF2
_KIND, _OPTIONS = 1, 2
_BPF_OPS_LEN, _BPF_OPS, _BPF_FLAGS = 4, 5, 8
_DIRECT_ACTION, _SHOT = 1, 2
_BPF_RET, _ETH_P_ALL = 0x06, 3
_TCMSG = struct.Struct("4xiIII")  # interface, handle, parent, priority and protocol

_DROP_ALL = struct.pack("HBBI", _BPF_RET, 0, 0, _SHOT)
_PLACE = PRIORITY << 16 | socket.htons(_ETH_P_ALL)


def add(index: int) -> None:
    if is_present(index):
        return
    _add_qdisc(index)
    program = nested(
        _OPTIONS,
        attribute(_BPF_OPS_LEN, struct.pack("H", 1)),
        attribute(_BPF_OPS, _DROP_ALL),
        attribute(_BPF_FLAGS, struct.pack("I", _DIRECT_ACTION)),
    )
    try:
        ask(message(_NEW_FILTER, ACK | CREATE | EXCLUSIVE, _filter(index) + program))
    except FileExistsError:
        if not is_present(index):  # else the switch and its controller added it at once
            raise


def remove(index: int) -> None:
    """Leaves the qdisc, which others may share."""
    if is_present(index):
        ask(message(_DELETE_FILTER, ACK, _filter(index)))


def is_present(index: int) -> bool:
    """Needs no privilege."""
    try:
        filters = ask(message(_GET_FILTER, DUMP, _TCMSG.pack(index, 0, _INGRESS, _PLACE)))
    except OSError:  # a kernel without tc
        return False
    for body in filters:
        if _TCMSG.unpack_from(body)[1] == HANDLE:
            options = attributes(body[_TCMSG.size :]).get(_OPTIONS, b"")
            if attributes(options).get(_BPF_OPS) == _DROP_ALL:
                return True
    return False


def _add_qdisc(index: int) -> None:
    qdisc = _TCMSG.pack(index, _CLSACT_HANDLE, _CLSACT_PARENT, 0) + attribute(_KIND, "clsact")
    try:
        ask(message(_NEW_QDISC, ACK | CREATE | EXCLUSIVE, qdisc))
    except FileExistsError:
        return  # a `clsact` or an `ingress` qdisc, and either takes the filter


def _filter(index: int) -> bytes:
    return _TCMSG.pack(index, HANDLE, _INGRESS, _PLACE) + attribute(_KIND, "bpf")
