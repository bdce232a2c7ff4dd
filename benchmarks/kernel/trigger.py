"""Sends one frame many times from a packet socket, with no Python between one and the next."""

import ctypes
import os
import socket
from ctypes import c_int, c_size_t, c_uint, c_void_p

from bmv2_env.errors import LabError

_IPV4 = 0x0800  # `bpf_skb_adjust_room` takes no other kind of frame
_PER_CALL = 1024  # the most that `sendmmsg` takes
_LARGEST = 256
_libc = ctypes.CDLL(None, use_errno=True)


class _Piece(ctypes.Structure):
    _fields_ = (("start", c_void_p), ("size", c_size_t))


class _Header(ctypes.Structure):
    _fields_ = (
        ("address", c_void_p),
        ("address_size", c_uint),
        ("pieces", ctypes.POINTER(_Piece)),
        ("piece_count", c_size_t),
        ("control", c_void_p),
        ("control_size", c_size_t),
        ("flags", c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _Header), ("sent", c_uint))


class Trigger:
    def __init__(self, interface: str) -> None:
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self._socket.bind((interface, _IPV4))
        self._zeros = ctypes.create_string_buffer(_LARGEST)
        self._piece = _Piece(ctypes.addressof(self._zeros))
        message = _Message(_Header(pieces=ctypes.pointer(self._piece), piece_count=1))
        self._messages = (_Message * _PER_CALL)(*[message] * _PER_CALL)

    def close(self) -> None:
        self._socket.close()

    def pull(self, size: int, times: int) -> None:
        assert size <= _LARGEST
        self._piece.size = size
        while times:
            sent = _libc.sendmmsg(self._socket.fileno(), self._messages, min(times, _PER_CALL), 0)
            if sent < 0:
                raise LabError(f"cannot send: {os.strerror(ctypes.get_errno())}")
            times -= sent
