"""An interface's offloads, by the kernel's names for them."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Collection

# From linux/sockios.h and linux/ethtool.h.
_SIOCETHTOOL = 0x8946
_GET_STRINGS, _GET_SET_SIZES, _GET_FEATURES, _SET_FEATURES = 0x1B, 0x37, 0x3A, 0x3B
_FEATURE_NAMES, _NAME_SIZE = 4, 32
_SET_SIZE = struct.Struct("I4xQI")  # command, the sets asked for, the first one's size
_STRINGS = struct.Struct("III")  # command, set, count
_FEATURES = struct.Struct("II")  # command, blocks
_BLOCK = struct.Struct("I4xI4x")  # which of 32 features can be changed, and which are active
_CHANGE = struct.Struct("II")  # which of 32 features to set, and to what


def active_features(interface: str) -> set[str]:
    """Needs no privilege. Raises OSError if the interface is gone."""
    names, blocks = _features(interface)
    return {name for bit, name in enumerate(names) if blocks[bit // 32][1] >> bit % 32 & 1}


def turn_offloads_off(interface: str, but: Collection[str]) -> None:
    names, blocks = _features(interface)
    kept = sum(1 << bit for bit, name in enumerate(names) if name in but)
    changes = (
        _CHANGE.pack(changeable, changeable & kept >> 32 * position)
        for position, (changeable, _) in enumerate(blocks)
    )
    _ask(interface, _FEATURES.pack(_SET_FEATURES, len(blocks)) + b"".join(changes), 0)


def _features(interface: str) -> tuple[list[str], list[tuple[int, int]]]:
    size = _ask(interface, _SET_SIZE.pack(_GET_SET_SIZES, 1 << _FEATURE_NAMES, 0), 0)
    *_, count = _SET_SIZE.unpack(size)
    text = _ask(interface, _STRINGS.pack(_GET_STRINGS, _FEATURE_NAMES, count), count * _NAME_SIZE)
    blocks = -(-count // 32)
    states = _ask(interface, _FEATURES.pack(_GET_FEATURES, blocks), blocks * _BLOCK.size)
    names = struct.iter_unpack(f"{_NAME_SIZE}s", text[_STRINGS.size :])
    return (
        [name.rstrip(b"\0").decode() for (name,) in names],
        list(_BLOCK.iter_unpack(states[_FEATURES.size :])),
    )


def _ask(interface: str, request: bytes, room: int) -> bytes:
    buffer = ctypes.create_string_buffer(request, len(request) + room)
    ifreq = struct.pack("16sP16x", os.fsencode(interface), ctypes.addressof(buffer))
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as handle:  # any socket serves
        fcntl.ioctl(handle, _SIOCETHTOOL, ifreq)
    return buffer.raw
