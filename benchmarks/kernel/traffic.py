"""Sends frames from inside the kernel, times them, and checks that each one arrives."""

import ctypes
import math
import os
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import chain
from pathlib import Path
from threading import Barrier
from typing import NamedTuple

from benchmarks.kernel.bpf import Programs
from benchmarks.kernel.namespace import Namespace, connect
from benchmarks.kernel.trigger import Trigger
from bmv2_env.embedded.kernel.libbpf import TCX_EGRESS, TCX_INGRESS
from bmv2_env.errors import LabError

SOURCE = Path(__file__).with_name("traffic.bpf.c")
LANES, INTERFACES, TRAILER = 2, 64, 4
CACHE_LINE = 64
BATCH = 64  # frames at a time, as a driver's poll takes them
MOST_QUEUED = 256  # copies: under the least `netdev_max_backlog` and `netdev_budget` in use
PATIENCE_SECONDS = 5

_NUMBERS = (
    *("first_sent", "sent_size", "first_expected", "expected_size", "variants"),
    *("entrance", "batch", "frames_due", "copies_due"),
    *("sent", "task", "started", "arrived", "number_sum", "elsewhere", "ended"),
    *("wrong", "wrong_size"),
)


class Flow(NamedTuple):
    """Frames that `entrance` sends in turn, over and over, and how each must reach every exit."""

    entrance: str
    exits: Sequence[str]
    sent: Sequence[bytes]
    expected: Sequence[bytes]
    varying_bytes: Sequence[int] = ()


class Burst(NamedTuple):
    frames: int  # from each sender
    cpu_ns: int  # of the senders' threads
    wall_ns: int  # from the first frame sent to the last that arrived
    elsewhere: float  # the share of copies that arrived on some other thread


class Traffic:
    """A sender for each of `flows`, and a sink on each of `far_ends`."""

    def __init__(
        self,
        stack: ExitStack,
        namespace: Namespace,
        far_ends: Sequence[str],
        flows: Mapping[str, Flow],
    ) -> None:
        self._namespace, self._flows = namespace, flows
        # Lists that are equal are stored once, to take less of the cache from the switch.
        lists = dict.fromkeys(tuple(it) for f in flows.values() for it in (f.sent, f.expected))
        frames = list(chain.from_iterable(lists))
        starts, start = {}, 0
        for each in lists:
            starts[each], start = start, start + len(each)
        self._starts = {
            name: (starts[tuple(flow.sent)], starts[tuple(flow.expected)])
            for name, flow in flows.items()
        }
        slot = CACHE_LINE * math.ceil(max(map(len, frames)) / CACHE_LINE)
        sizes = {"SLOT": slot, "FRAMES": len(frames), "LANES": LANES, "INTERFACES": INTERFACES}
        programs = Programs(stack, SOURCE, sizes | {"BATCH": BATCH})
        table = programs.memory("frames", slot * len(frames))
        table.write(b"".join(frame.ljust(slot, b"\0") for frame in frames))
        lanes = _lane_type(slot) * LANES
        self._lanes = lanes.from_buffer(programs.memory("lanes", ctypes.sizeof(lanes)))
        self._indexes = {name: namespace.index_of(name) for name in far_ends}
        triggers = [f"trigger{number}" for number in range(LANES)]
        connect(namespace, triggers[0], namespace, triggers[1])
        with namespace.entered():
            for index in self._indexes.values():
                programs.attach("sink", index, TCX_INGRESS)
            for number, name in enumerate(triggers):
                programs.attach(f"send_{number}", namespace.index_of(name), TCX_EGRESS)
            self._triggers = [stack.enter_context(closing(Trigger(name))) for name in triggers]

    def send(self, names: Sequence[str], frames: int) -> Burst:
        """Sends these flows at once, each from a core of its own."""
        cores = sorted(os.sched_getaffinity(0), reverse=True)
        if len(cores) < len(names):
            raise LabError(f"{len(names)} senders need as many cores")
        lanes = self._lanes[: len(names)]
        for lane, name in zip(lanes, names, strict=True):
            self._plan(lane, name, frames)
        together = Barrier(len(names))
        with ThreadPoolExecutor(len(names)) as threads:
            senders = [
                threads.submit(_send, lane, trigger, core, together)
                for lane, trigger, core in zip(lanes, self._triggers, cores, strict=False)
            ]
            cpu_ns = sum(sender.result() for sender in senders)
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not all(lane.ended or lane.wrong for lane in lanes) and time.monotonic() < deadline:
            time.sleep(0.001)
        self._check_none_wrong()
        for lane, name in zip(lanes, names, strict=True):
            self._check_all_arrived(lane, self._flows[name], frames)
        wall_ns = max(lane.ended for lane in lanes) - min(lane.started for lane in lanes)
        elsewhere = max(lane.elsewhere / lane.arrived for lane in lanes)
        return Burst(frames, cpu_ns, wall_ns, elsewhere)

    def _plan(self, lane: ctypes.Structure, name: str, frames: int) -> None:
        flow = self._flows[name]
        ctypes.memset(ctypes.addressof(lane), 0, ctypes.sizeof(lane))
        lane.first_sent, lane.first_expected = self._starts[name]
        lane.sent_size, lane.expected_size = len(flow.sent[0]), len(flow.expected[0])
        lane.variants, lane.entrance = len(flow.sent), self._namespace.index_of(flow.entrance)
        lane.batch = min(BATCH, MOST_QUEUED // len(flow.exits))
        lane.frames_due, lane.copies_due = frames, frames * len(flow.exits)
        for offset in range(lane.expected_size - TRAILER):
            lane.mask[offset] = 0 if offset in flow.varying_bytes else 0xFF

    def _check_none_wrong(self) -> None:
        for lane in self._lanes:
            if lane.wrong:
                last = bytes(lane.last_wrong)[: lane.wrong_size].hex()
                raise LabError(
                    f"{lane.wrong:,} frames arrived that were not expected; "
                    f"the last, of {lane.wrong_size} bytes, was {last}"
                )

    def _check_all_arrived(self, lane: ctypes.Structure, flow: Flow, frames: int) -> None:
        for name, index in self._indexes.items():
            arrived, due = lane.by_interface[index], frames if name in flow.exits else 0
            if arrived != due:
                raise LabError(f"{arrived:,} frames arrived at {name}, where {due:,} were due")
        if lane.number_sum != len(flow.exits) * frames * (frames - 1) // 2:
            raise LabError("some frames arrived twice, and as many not at all")


def _send(lane: ctypes.Structure, trigger: Trigger, core: int, together: Barrier) -> int:
    """Returns the thread's CPU time."""
    os.sched_setaffinity(0, {core})
    with suppress(PermissionError):  # it only makes the rounds steadier
        os.setpriority(os.PRIO_PROCESS, 0, -20)
    together.wait(PATIENCE_SECONDS)
    start = time.thread_time_ns()
    trigger.pull(lane.sent_size, math.ceil(lane.frames_due / lane.batch))
    return time.thread_time_ns() - start


def _lane_type(slot: int) -> type[ctypes.Structure]:
    class Lane(ctypes.Structure):
        _fields_ = (
            *((name, ctypes.c_uint64) for name in _NUMBERS),
            ("unused", ctypes.c_uint64 * 6),
            ("by_interface", ctypes.c_uint64 * INTERFACES),
            ("mask", ctypes.c_uint8 * slot),
            ("last_wrong", ctypes.c_uint8 * slot),
        )

    return Lane
