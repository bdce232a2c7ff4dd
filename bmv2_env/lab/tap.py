"""Packet sockets that give frames as they were on the wire."""

import socket
import struct

ADDRESSES = 12  # bytes before the first tag

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_AUXDATA = 8
_TP_STATUS_VLAN_VALID = 0x10
_AUXDATA = struct.Struct("I12xHH")  # status, VLAN TCI, VLAN TPID


def attach(tap: socket.socket, interface: str) -> socket.socket:
    tap.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
    tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    tap.bind((interface, _ETH_P_ALL))
    return tap


def insert_tags(frame: bytes, tags: bytes) -> bytes:
    return frame[:ADDRESSES] + tags + frame[ADDRESSES:]


def receive(tap: socket.socket) -> tuple[bytes, bool]:
    """A frame, and whether it was leaving. The kernel hands its outer tag over separately."""
    frame, ancillary, _, address = tap.recvmsg(2**16, socket.CMSG_SPACE(_AUXDATA.size))
    status, tci, tpid = _AUXDATA.unpack(ancillary[0][2])
    if status & _TP_STATUS_VLAN_VALID:
        frame = insert_tags(frame, struct.pack("!HH", tpid, tci))
    return frame, address[2] == socket.PACKET_OUTGOING
