"""Counters, meters, action profiles and multicast groups, in the kernel."""

from collections.abc import Sequence

from bmv2_env.embedded.kernel.layout.memory import REPLICA_SHIFT, ProfileLayout
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, WORD_MASK, ListShape
from bmv2_env.embedded.kernel.state.cells import Cells
from bmv2_env.embedded.kernel.state.lists import Lists
from bmv2_env.embedded.kernel.state.sides import Sides
from bmv2_env.embedded.program.controls import Call
from bmv2_env.embedded.state.counters import CounterArray
from bmv2_env.embedded.state.meters import Bucket, MeterArray
from bmv2_env.embedded.state.multicast import Copy
from bmv2_env.embedded.state.profiles import Choices


class KernelCounters(CounterArray):
    def __init__(self, cells: Cells) -> None:
        super().__init__(cells.shape.count)
        self._cells = cells

    def refresh(self, index: int) -> None:
        packets, octets = self._cells.collect(index)
        if packets or octets:
            self.packets[index] += packets
            self.octets[index] += octets


class KernelMeters(MeterArray):
    def __init__(self, shape: ListShape, sides: Sides, origin: float) -> None:
        super().__init__(shape.count, origin)
        self._lists = Lists(shape, sides, "meters")

    def _changed(self, index: int) -> None:
        self._lists.set(index, [_full(bucket) for bucket in self.buckets(index)])


def _full(bucket: Bucket) -> int:
    words = bucket.rate, bucket.burst, bucket.colour_when_empty, -bucket.burst & WORD_MASK
    return sum(word << WORD_BITS * position for position, word in enumerate(words))


class KernelChoices(Choices):
    def __init__(self, layout: ProfileLayout, sides: Sides) -> None:
        super().__init__(layout.choices.count)
        self._layout = layout
        self._lists = Lists(layout.choices, sides, "the action profile's groups")

    def set(self, handle: int, calls: tuple[Call, ...]) -> None:
        shape, widths = self._layout.call, self._layout.widths
        self._lists.set(handle, [shape.pack(*call, widths[call.action]) for call in calls])
        super().set(handle, calls)

    def remove(self, handle: int) -> None:
        self._lists.set(handle, ())
        super().remove(handle)


class KernelGroups:
    def __init__(self, shape: ListShape, sides: Sides) -> None:
        self._lists = Lists(shape, sides, "multicast groups (raise --max-l1-entries)")

    def set(self, group: int, copies: Sequence[Copy]) -> None:
        self._lists.set(
            group, [replica % 2**32 << REPLICA_SHIFT | port for port, replica in copies]
        )
