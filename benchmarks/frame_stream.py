"""Sends frames through a switch as fast as it returns them, and checks every one."""

import socket
import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.processes import cpu_seconds
from bmv2_env.embedded.ports import ETH_P_ALL
from bmv2_env.errors import LabError

WINDOW = 64  # frames in flight: bmv2 drops what overflows an egress queue of this length
PATIENCE_SECONDS = 5
LARGEST_FRAME = 2048


class Crossing(NamedTuple):
    """A frame as it enters the switch, and as it must leave."""

    sent: bytes
    expected: bytes


class Timing(NamedTuple):
    seconds: float
    switch_cpu_seconds: float


def open_cable(interface: str) -> socket.socket:
    cable = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    cable.bind((interface, ETH_P_ALL))
    # Python's own timeout would cost a poll for each frame.
    cable.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", PATIENCE_SECONDS, 0))
    return cable


def stream(
    crossings: Sequence[Crossing], entrance: socket.socket, way_out: socket.socket, switch_pid: int
) -> Timing:
    cpu_before, start = cpu_seconds(switch_pid), time.perf_counter()
    for crossing in crossings[:WINDOW]:
        entrance.send(crossing.sent)
    for number, (_, expected) in enumerate(crossings):
        try:
            arrived = way_out.recv(LARGEST_FRAME)
        except BlockingIOError:
            raise LabError(f"only {number:,} of {len(crossings):,} frames arrived") from None
        if arrived != expected:
            raise LabError(f"frame {number:,} arrived as {arrived.hex()}, not {expected.hex()}")
        if number + WINDOW < len(crossings):
            entrance.send(crossings[number + WINDOW].sent)
    return Timing(time.perf_counter() - start, cpu_seconds(switch_pid) - cpu_before)


def check_silent(cable: socket.socket) -> None:
    try:
        stray = cable.recv(LARGEST_FRAME, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return
    raise LabError(f"a stray frame arrived on {cable.getsockname()[0]}: {stray.hex()}")
