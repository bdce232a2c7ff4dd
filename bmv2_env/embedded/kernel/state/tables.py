"""Match-action tables, in the kernel."""

from collections import Counter
from operator import lshift

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.kernel.layout.memory import Layout, spare_entries
from bmv2_env.embedded.kernel.layout.shapes import ListShape, SlotShape
from bmv2_env.embedded.kernel.state.cells import Cells
from bmv2_env.embedded.kernel.state.lists import Lists
from bmv2_env.embedded.kernel.state.sides import Sides
from bmv2_env.embedded.kernel.state.slots import Slots
from bmv2_env.embedded.program import controls
from bmv2_env.embedded.state.tables import Entry, Table


class _ExactEntries:
    def __init__(self, shape: SlotShape, sides: Sides) -> None:
        self.slots = Slots(shape, sides)
        self._places: dict[Entry, int] = {}

    def put(self, entry: Entry, data: int) -> None:
        if (old := self._places.get(entry)) is None:
            self._places[entry] = self.slots.add(entry.match.value, data)
        else:
            self._places[entry] = self.slots.replace(old, entry.match.value, data)

    def remove(self, entry: Entry) -> None:
        self.slots.remove(self._places.pop(entry), entry.match.value)


class _MaskedEntries:
    """A frame tries each distinct mask. Of entries that differ only in priority, it sees one."""

    def __init__(self, shape: SlotShape, masks: ListShape, sides: Sides) -> None:
        self.slots = Slots(shape, sides)
        self._width = shape.key_bits // 2
        self._lists = Lists(masks, sides, "the table's masks")
        self._masks: Counter[int] = Counter()
        self._rivals: dict[tuple[int, int], dict[int, int]] = {}  # data by priority
        self._places: dict[tuple[int, int], int] = {}

    def put(self, entry: Entry, data: int) -> None:
        value, mask, priority = entry.match
        self._choose(value, mask, self._rivals.get((value, mask), {}) | {priority: data})

    def remove(self, entry: Entry) -> None:
        value, mask, priority = entry.match
        rivals = self._rivals[value, mask]
        self._choose(value, mask, {rank: rivals[rank] for rank in rivals if rank != priority})

    def _choose(self, value: int, mask: int, rivals: dict[int, int]) -> None:
        key, old = mask << self._width | value, self._places.get((value, mask))
        if rivals:
            self._places[value, mask] = self.slots.replace(old, key, rivals[max(rivals)])
            self._rivals[value, mask] = rivals
        else:
            self.slots.remove(self._places.pop((value, mask)), key)
            del self._rivals[value, mask]
        was_used = mask in self._masks
        self._masks[mask] += bool(rivals) - (old is not None)
        if not self._masks[mask]:
            del self._masks[mask]
        if was_used != (mask in self._masks):
            # Of equal priorities the first found wins, and a longer prefix has the greater mask.
            self._lists.set(0, sorted(self._masks, reverse=True))


class KernelTable(Table):
    def __init__(self, spec: controls.Table, memory: Layout, sides: Sides) -> None:
        super().__init__(spec)
        self._layout = layout = memory.tables[spec.name]
        self._sides = sides
        self._spare = spare_entries(spec.size)
        self._packings = {
            action: layout.call.packing(action, widths, layout.call_shift)
            for action, widths in layout.widths.items()
        }
        self._cell_bits = layout.cell_bits
        self._cells = Cells(layout.cells, memory, sides.words) if layout.cells else None
        self._cell_of: dict[Entry, int] = {}
        self._free_cells: list[int] = []
        self._cells_in_sight: list[int] = []  # of removed entries, which frames may still hit
        if self._cells:
            for cell, (match, _) in enumerate(spec.constant_entries or ()):
                if entry := self.index.find(match):
                    self._cell_of[entry] = cell
        self._entries: _ExactEntries | _MaskedEntries
        if layout.slots and layout.masks:
            self._entries = _MaskedEntries(layout.slots, layout.masks, sides)
        elif layout.slots:
            self._entries = _ExactEntries(layout.slots, sides)
        if layout.default:
            self._default = Lists(layout.default, sides, "default actions")
            self.set_default(self.default)

    def insert(self, entry: Entry) -> None:
        super().insert(entry)
        if self._cells:
            unused = len(self._cell_of) + len(self._cells_in_sight)
            self._cell_of[entry] = self._free_cells.pop() if self._free_cells else unused
        try:
            self._put(entry, entry.action, entry.arguments)
        except TargetError:
            self._forget(entry)
            raise

    def modify(self, entry: Entry, action: int, arguments: tuple[int, ...]) -> None:
        self._make_room()
        self._put(entry, action, arguments)
        super().modify(entry, action, arguments)

    def remove(self, entry: Entry) -> None:
        self._make_room()
        self._entries.remove(entry)
        self._forget(entry)

    def set_default(self, entry: Entry) -> None:
        super().set_default(entry)
        layout, widths = self._layout, self._layout.widths[entry.action]
        self._default.set(0, [layout.call.pack(entry.action, entry.arguments, widths)])

    def refresh(self, entry: Entry) -> None:
        cells, cell = self._cells, self._cell_of.get(entry)
        if cells is None or cell is None:
            return
        if cells.shape.counts:
            packets, octets = cells.collect(cell)
            entry.packets += packets
            entry.octets += octets
        if cells.shape.ages:
            entry.last_hit = max(entry.last_hit, cells.last_hit(cell))

    def _put(self, entry: Entry, action: int, arguments: tuple[int, ...]) -> None:
        data, shifts = self._packings[action]
        if shifts:
            data += sum(map(lshift, arguments, shifts))
        if self._cells:
            data |= self._cell_of[entry]
        self._entries.put(entry, data | entry.match.priority << self._cell_bits)

    def _forget(self, entry: Entry) -> None:
        super().remove(entry)
        if self._cells:
            self._cells_in_sight.append(self._cell_of.pop(entry))
            self._sides.unsettled[self._settle] = None

    def _make_room(self) -> None:
        """For an entry that is about to be left on the live side alone."""
        if max(len(self._entries.slots.removed), len(self._cells_in_sight)) >= self._spare:
            self._sides.publish()

    def _settle(self) -> None:
        while self._cells and self._cells_in_sight:
            cell = self._cells_in_sight.pop()
            self._cells.clear(cell)
            self._free_cells.append(cell)
