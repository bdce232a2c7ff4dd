"""Follows single frames through a lab: which links they cross, and which hosts hear them."""

import secrets
import socket
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

from bmv2_env.demo.headers import BROADCAST, mac_bytes, stack_of, tagged
from bmv2_env.demo.step import customers
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture
from bmv2_env.lab.topology import End

_ETHERTYPE = b"\x88\xb5"  # set aside by the IEEE for experiments
_SIGNATURE = 46  # bytes, which fill the shortest frame


def signature() -> bytes:
    return secrets.token_bytes(_SIGNATURE)


def signed_broadcast(lab: Lab, sender: str) -> bytes:
    return BROADCAST + mac_bytes(lab.topology.hosts[sender].mac) + _ETHERTYPE + signature()


def send(lab: Lab, end: End, *frames: bytes) -> None:
    """Puts frames on the link that leaves this port."""
    with lab.open_socket(end.node, socket.AF_PACKET, socket.SOCK_RAW) as handle:
        handle.bind((lab.topology.interface(end), 0))
        for frame in frames:
            handle.send(frame)


class Trace:
    """While it is entered, captures at every customer's hosts and at the given ports.

    A frame is known by the signature that ends it, whatever has been put in front.
    """

    def __init__(self, lab: Lab, ports: Iterable[End] = ()) -> None:
        self._lab = lab
        self._hosts = [host.name for hosts in customers(lab.topology).values() for host in hosts]
        ends = [*map(End, self._hosts), *ports]
        self.captures = {end: Capture(lab, end.node, end.port) for end in ends}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for capture in self.captures.values():
                stack.enter_context(capture)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def broadcast(self, sender: str, vlan: int | None = None) -> bytes:
        """Sends one, and returns it when its copies have arrived."""
        frame = tagged(signed_broadcast(self._lab, sender), vlan)
        send(self._lab, End(sender), frame)
        self.flush(sender)
        return frame

    def flush(self, sender: str) -> None:
        """Silence proves nothing until a later frame has come through the same queues."""
        marker = signed_broadcast(self._lab, sender)
        send(self._lab, End(sender), marker)
        topology = self._lab.topology
        for customer in topology.hosts[sender].customers:
            for host in customers(topology)[customer]:
                self.wait_for(End(host.name), marker)

    def wait_for(self, end: End, signed: bytes) -> bytes:
        mark = signed[-_SIGNATURE:]
        return self.captures[end].wait_for(lambda frame: mark in frame.data, "signed frame").data

    def copies(self, end: End, signed: bytes, *, outgoing: bool = True) -> list[bytes]:
        mark, frames = signed[-_SIGNATURE:], self.captures[end].frames
        return [each.data for each in frames if each.outgoing == outgoing and mark in each.data]

    def labels(self, end: End, signed: bytes) -> list[list[int]]:
        """The label stack of each copy that left this port."""
        return [stack_of(copy).labels for copy in self.copies(end, signed)]

    def hearers(self, signed: bytes) -> list[str]:
        """Each host, once for each copy that it received."""
        return [
            host for host in self._hosts for _ in self.copies(End(host), signed, outgoing=False)
        ]


def listed(names: Iterable[object]) -> str:
    return ", ".join(map(str, names)) or "nobody"
