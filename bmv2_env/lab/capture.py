"""The frames that cross a link, to look at or to save for tshark."""

import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, Self

import dpkt

from bmv2_env.errors import LabError
from bmv2_env.lab import tap
from bmv2_env.lab.client import Lab

PATIENCE = 10  # seconds

_POLL = 0.05  # how soon the reader notices that the block has ended
_BATCH = 4096  # more than the socket holds; without a bound, a storm would keep the lock


class Frame(NamedTuple):
    data: bytes
    outgoing: bool  # from the node that the capture is on
    time: float  # when it was read, since the epoch


class Capture:
    """While it is entered, keeps every frame that a port sends or receives, VLAN tags included.

    In place of a port's number, `port` may name any interface of the node, such as a tap.
    """

    def __init__(self, lab: Lab, node: str, port: int | str = 0) -> None:
        lab.topology.check_node(node)
        interface = port if isinstance(port, str) else lab.topology.ports(node).get(port)
        if interface is None:
            raise LabError(f"port {port} of {node} has no link")
        self._lab, self._node, self._port, self._interface = lab, node, port, interface
        self._frames: list[Frame] = []
        self._progress = threading.Condition()
        self._open = False

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            handle = self._lab.open_socket(self._node, socket.AF_PACKET, socket.SOCK_RAW)
            self._tap = tap.attach(stack.enter_context(handle), self._interface)
            self._tap.setblocking(False)
            self._open = True
            thread = threading.Thread(target=self._run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._progress:
            self._read()
            self._open = False
        self._cleanup.close()

    @property
    def frames(self) -> list[Frame]:
        """All that have crossed so far, in order. They outlast the block."""
        with self._progress:
            self._read()
            return list(self._frames)

    def wait_for(self, wanted: Callable[[Frame], bool], what: str = "such frame") -> Frame:
        """The first frame that is wanted, which may have crossed already."""
        with self._progress:
            found = self._progress.wait_for(
                lambda: next(filter(wanted, self._frames), None), PATIENCE
            )
        if found is None:
            raise LabError(f"no {what} crossed port {self._port} of {self._node}")
        return found

    def save(self, path: Path) -> Path:
        """Writes a pcap file."""
        with path.open("wb") as file:
            writer = dpkt.pcap.Writer(file, snaplen=2**16)
            # Left to dpkt, a fraction could round up to a million microseconds.
            writer.writepkts((round(frame.time, 6), frame.data) for frame in self.frames)
        return path

    def _run(self) -> None:
        while self._open:
            if select.select([self._tap], [], [], _POLL)[0]:
                with self._progress:
                    self._read()

    def _read(self) -> None:
        with suppress(OSError):  # nothing is left, or the link has just gone down
            for _ in range(_BATCH if self._open else 0):
                self._frames.append(Frame(*tap.receive(self._tap), time.time()))
        self._progress.notify_all()
