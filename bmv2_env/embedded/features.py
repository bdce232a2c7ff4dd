"""Which offloads an interface has on, by the kernel's names for them."""

import ctypes
import fcntl
import os
import socket
import struct
from functools import partial

# From linux/sockios.h and linux/ethtool.h.
_SIOCETHTOOL = 0x8946
_GET_STRINGS, _GET_SET_SIZES, _GET_FEATURES, _SET_FEATURES = 0x1B, 0x37, 0x3A, 0x3B
_FEATURE_NAMES, _NAME_SIZE = 4, 32
_SET_SIZE = struct.Struct("I4xQI")  # command, the sets asked for, the first one's size
_STRINGS = struct.Struct("III")  # command, set, count
_FEATURES = struct.Struct("II")  # command, blocks
_BLOCK = struct.Struct("8xI4x")  # which of 32 features are active
_CHANGEABLE = struct.Struct("I12x")
_CHANGE = struct.Struct("II")  # which of 32 features to set, and to what
_SCATTER_GATHER = 1  # the first feature


def active_features(interface: str) -> set[str]:
    """Needs no privilege. Raises OSError if the interface is gone."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as handle:  # any socket serves
        ask = partial(_ask, handle, interface)
        *_, count = _SET_SIZE.unpack(ask(_SET_SIZE.pack(_GET_SET_SIZES, 1 << _FEATURE_NAMES, 0), 0))
        names = ask(_STRINGS.pack(_GET_STRINGS, _FEATURE_NAMES, count), count * _NAME_SIZE)
        blocks = -(-count // 32)
        states = ask(_FEATURES.pack(_GET_FEATURES, blocks), blocks * _BLOCK.size)
    active = [bits for (bits,) in _BLOCK.iter_unpack(states[_FEATURES.size :])]
    return {
        name.rstrip(b"\0").decode()
        for bit, (name,) in enumerate(struct.iter_unpack(f"{_NAME_SIZE}s", names[_STRINGS.size :]))
        if active[bit // 32] >> bit % 32 & 1
    }


def turn_offloads_off(interface: str) -> None:
    """All but scatter-gather, which changes no frame and saves a copy."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as handle:
        ask = partial(_ask, handle, interface)
        _, blocks = _FEATURES.unpack(ask(_FEATURES.pack(_GET_FEATURES, 0), 0))
        states = ask(_FEATURES.pack(_GET_FEATURES, blocks), blocks * _BLOCK.size)
        changes = (
            _CHANGE.pack(bits, bits & _SCATTER_GATHER if position == 0 else 0)
            for position, (bits,) in enumerate(_CHANGEABLE.iter_unpack(states[_FEATURES.size :]))
        )
        ask(_FEATURES.pack(_SET_FEATURES, blocks) + b"".join(changes), 0)


def _ask(handle: socket.socket, interface: str, request: bytes, room: int) -> bytes:
    buffer = ctypes.create_string_buffer(request, len(request) + room)
    ifreq = struct.pack("16sP16x", os.fsencode(interface), ctypes.addressof(buffer))
    fcntl.ioctl(handle, _SIOCETHTOOL, ifreq)
    return buffer.raw
