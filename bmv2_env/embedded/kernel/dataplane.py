"""A program in the kernel, with the state that it reads."""

import mmap
import secrets
import struct
import time
from collections.abc import Callable, Iterator
from functools import partial

from bmv2_env.embedded.dataplane import Dataplane
from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.generate.source import window_bytes
from bmv2_env.embedded.kernel.layout.memory import (
    MTU_SHIFT,
    PORTS,
    TO_CPU,
    Injection,
    Setting,
    Trouble,
)
from bmv2_env.embedded.kernel.layout.shapes import SEEDS, WORD_BITS
from bmv2_env.embedded.kernel.loading import load
from bmv2_env.embedded.kernel.reports import Reports
from bmv2_env.embedded.kernel.state.cells import Cells
from bmv2_env.embedded.kernel.state.externs import (
    KernelChoices,
    KernelCounters,
    KernelGroups,
    KernelMeters,
)
from bmv2_env.embedded.kernel.state.sides import Sides
from bmv2_env.embedded.kernel.state.slots import Slots
from bmv2_env.embedded.kernel.state.tables import KernelTable
from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.state.memory import Memory
from bmv2_env.embedded.state.multicast import ReplicationEngine
from bmv2_env.embedded.translate.program import Output

ANSWER = struct.Struct("QQ")  # the egress port and the bytes parsed, before the emitted headers
UNUSED_FRAME = bytes(64)
COARSE_CLOCK = 6  # CLOCK_MONOTONIC_COARSE, whose resolution is one tick


class KernelDataplane(Dataplane):
    """`process` runs the program in the kernel too, but returns the copies and sends none."""

    def __init__(
        self,
        program: V1Model,
        replication: ReplicationEngine,
        now: float,
        cpu_port: int | None,
        on_start: Callable[["KernelDataplane"], None],
    ) -> None:
        self._layout, self._loaded = layout, loaded = load(program, replication.limits)
        self._mapping = mmap.mmap(loaded.map(".bss"), 8 * layout.words)
        self._words = words = memoryview(self._mapping).cast("Q")
        self._origin = now
        self._cpu_port = cpu_port
        self._on_start = on_start
        self._window = window_bytes(program)
        self.program = loaded.program("forward")
        self._answers = libbpf.Ring(loaded.map("answers"))
        self.reports = Reports(program.digests, layout, loaded, words)
        for position in range(SEEDS):
            words[Setting.SEED + position] = secrets.randbits(WORD_BITS) | 1
        words[Setting.ORIGIN_NS] = round(now * 1e9)
        words[Setting.TICK_NS] = round(time.clock_getres(COARSE_CLOCK) * 1e9)
        self.set_clock()
        if cpu_port is not None:
            words[layout.ports + cpu_port] = TO_CPU
        self._sides = sides = Sides(words, layout, partial(libbpf.run, loaded.program("fence")))
        self._interfaces = Slots(layout.interfaces, sides)
        self._places: dict[int, tuple[int, int]] = {}  # each port's slot and interface
        self._replication = replication
        self._groups = KernelGroups(layout.groups, sides)
        for group, copies in replication.copies.items():
            self._groups.set(group, copies)
        replication.mirrors.append(self._groups.set)
        memory = Memory(
            tables={spec.name: KernelTable(spec, layout, sides) for spec in program.tables},
            counters={
                name: KernelCounters(Cells(shape, layout, words))
                for name, shape in layout.counters.items()
            },
            meters={name: KernelMeters(shape, sides, now) for name, shape in layout.meters.items()},
            registers={register.name: {} for register in program.registers},  # for traces
            profiles={name: KernelChoices(each, sides) for name, each in layout.profiles.items()},
            groups=replication.copies,
            learners={digest.name: lambda sample, now: None for digest in program.digests},
        )
        super().__init__(memory, self._process)
        sides.publish()

    def start(self) -> None:
        self._on_start(self)

    def publish(self) -> None:
        self._sides.publish()

    def collect(self, now: float) -> Output:
        self._learn(now)
        port = self._cpu_port
        return [] if port is None else [(port, frame) for frame in self.reports.packet_ins()]

    def close(self) -> None:
        self._replication.mirrors.remove(self._groups.set)
        self.reports.close()
        self._answers.close()
        self._loaded.close()
        # A read that has begun may still want its counts, so the mapping goes with its last user.
        # It must not wait for the garbage collector, which this cycle would make it do.
        del self.process

    def set_clock(self) -> None:
        """A kernel with a periodic tick can lose some, so this is repeated."""
        self._words[Setting.PYTHON_NS] = time.monotonic_ns()
        libbpf.run(self._loaded.program("set_clock"))

    def set_segmenter(self, entrance: int, exit_: int) -> None:
        self._words[Setting.SEGMENTER_ENTRANCE] = entrance
        self._words[Setting.SEGMENTER_EXIT] = exit_

    def set_interface(self, port: int, interface: int | None, mtu: int = 0) -> None:
        """Once it returns, no frame that begins comes from or goes to the port's old interface."""
        if place := self._places.pop(port, None):
            self._interfaces.remove(*place)
        if interface is not None:
            self._places[port] = self._interfaces.add(interface, port), interface
        self._words[self._layout.ports + port] = mtu << MTU_SHIFT | (interface or 0)
        self._sides.publish()
        self._words[self._layout.oversize + port] = 0
        for trouble in Trouble:
            self._words[self._layout.troubles + trouble * PORTS + port] = 0

    def set_mtu(self, port: int, mtu: int) -> None:
        self._words[self._layout.ports + port] = mtu << MTU_SHIFT | self._places[port][1]

    def oversize(self, port: int) -> tuple[int, int] | None:
        """The size of a frame that did not fit the port, and the MTU that it needs."""
        word = self._words[self._layout.oversize + port]
        return divmod(word, 1 << MTU_SHIFT) if word else None

    def troubles(self, port: int) -> Iterator[Trouble]:
        counts = self._layout.troubles + port
        return (trouble for trouble in Trouble if self._words[counts + trouble * PORTS])

    def _process(self, port: int, frame: bytes, now: float) -> Output:
        words, start = self._words, self._layout.injection
        words[start + Injection.PORT] = port
        words[start + Injection.SIZE] = len(frame)
        words[start + Injection.NANOSECONDS] = round(now * 1e9)
        words[start + Injection.METER_MICROSECONDS] = round((now - self._origin) * 1e6)
        head, offset = frame[: self._window], 8 * (start + Injection.FRAME)
        self._mapping[offset : offset + len(head)] = head
        while libbpf.run(self.program, UNUSED_FRAME) == libbpf.TCX_DROP:
            pass  # on a real-time kernel, this thread can interrupt a frame
        self._learn(now)
        output = []
        for answer in self._answers.take():
            egress, parsed = ANSWER.unpack_from(answer)
            output.append((egress, answer[ANSWER.size :] + frame[parsed:]))
        return output

    def _learn(self, now: float) -> None:
        for name, sample in self.reports.samples():
            self.memory.learners[name](sample, now)
