"""A VLAN access switch, because not every kernel has 802.1Q devices.

    python -m bmv2_env.lab.trunk UPLINK INTERFACE=TAGS...

A frame from an interface leaves by the uplink with that interface's tags, given in hex.
A frame from the uplink goes, untagged, to the interface whose tags it has.
"""

import select
import socket
import sys
from collections.abc import Mapping
from contextlib import suppress

from bmv2_env.lab.tap import ADDRESSES, attach, insert_tags, receive


def _open(interface: str) -> socket.socket:
    return attach(socket.socket(socket.AF_PACKET, socket.SOCK_RAW), interface)


def _has_tags(frame: bytes, tags: bytes) -> bool:
    without_priority = int.from_bytes(b"\xff\xff\x0f\xff" * (len(tags) // 4))
    found = int.from_bytes(frame[ADDRESSES : ADDRESSES + len(tags)])
    return found & without_priority == int.from_bytes(tags)


def forward(uplink: socket.socket, tags_of: Mapping[socket.socket, bytes]) -> None:
    longest_first = sorted(tags_of.items(), key=lambda item: -len(item[1]))
    while True:
        for port in select.select([uplink, *tags_of], [], [])[0]:
            with suppress(OSError):  # a link that is down, or a frame too large for it
                frame, _ = receive(port)
                if port is not uplink:
                    uplink.send(insert_tags(frame, tags_of[port]))
                    continue
                for access, tags in longest_first:
                    if _has_tags(frame, tags):
                        access.send(frame[:ADDRESSES] + frame[ADDRESSES + len(tags) :])
                        break


def main(uplink: str, *access: str) -> None:
    pairs = (argument.split("=") for argument in access)
    ports = _open(uplink), {_open(interface): bytes.fromhex(tags) for interface, tags in pairs}
    print("ready", flush=True)
    forward(*ports)


if __name__ == "__main__":
    main(*sys.argv[1:])
