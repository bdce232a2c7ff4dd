"""A VLAN access switch, because not every kernel has 802.1Q devices.

    python -m bmv2_env.lab.trunk UPLINK INTERFACE=TAGS...

A frame from an interface leaves by the uplink with that interface's tags, given in hex.
A frame from the uplink goes, untagged, to the interface whose tags it has.
"""

import select
import socket
import struct
import sys
from collections.abc import Mapping
from contextlib import suppress

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_AUXDATA = 8
_TP_STATUS_VLAN_VALID = 0x10
_AUXDATA = struct.Struct("I12xHH")  # status, VLAN TCI, VLAN TPID
_ADDRESSES = 12  # bytes before the first tag


def _open(interface: str) -> socket.socket:
    port = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    port.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
    port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    port.bind((interface, _ETH_P_ALL))
    return port


def _insert(frame: bytes, tags: bytes) -> bytes:
    return frame[:_ADDRESSES] + tags + frame[_ADDRESSES:]


def _receive(port: socket.socket) -> bytes:
    """The frame as it was on the wire: the kernel hands its outer tag over separately."""
    frame, ancillary, _, _ = port.recvmsg(2**16, socket.CMSG_SPACE(_AUXDATA.size))
    status, tci, tpid = _AUXDATA.unpack(ancillary[0][2])
    if status & _TP_STATUS_VLAN_VALID:
        return _insert(frame, struct.pack("!HH", tpid, tci))
    return frame


def _has_tags(frame: bytes, tags: bytes) -> bool:
    without_priority = int.from_bytes(b"\xff\xff\x0f\xff" * (len(tags) // 4))
    found = int.from_bytes(frame[_ADDRESSES : _ADDRESSES + len(tags)])
    return found & without_priority == int.from_bytes(tags)


def forward(uplink: socket.socket, tags_of: Mapping[socket.socket, bytes]) -> None:
    longest_first = sorted(tags_of.items(), key=lambda item: -len(item[1]))
    while True:
        for port in select.select([uplink, *tags_of], [], [])[0]:
            with suppress(OSError):  # a link that is down, or a frame too large for it
                frame = _receive(port)
                if port is not uplink:
                    uplink.send(_insert(frame, tags_of[port]))
                    continue
                for access, tags in longest_first:
                    if _has_tags(frame, tags):
                        access.send(frame[:_ADDRESSES] + frame[_ADDRESSES + len(tags) :])
                        break


def main(uplink: str, *access: str) -> None:
    pairs = (argument.split("=") for argument in access)
    ports = _open(uplink), {_open(interface): bytes.fromhex(tags) for interface, tags in pairs}
    print("ready", flush=True)
    forward(*ports)


if __name__ == "__main__":
    main(*sys.argv[1:])
