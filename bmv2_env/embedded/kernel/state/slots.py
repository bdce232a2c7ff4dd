"""A hash table that frames read while it is written."""

from collections.abc import Sequence

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.kernel.layout.memory import Setting
from bmv2_env.embedded.kernel.layout.shapes import (
    KEY_SHIFT,
    MIXER,
    MOST_PROBES,
    PASSED,
    SEEDS,
    WORD_BITS,
    WORD_MASK,
    SlotShape,
)
from bmv2_env.embedded.kernel.state.sides import Sides


class Slots:
    """A slot never changes while a frame can match it. A changed entry takes another."""

    def __init__(self, shape: SlotShape, sides: Sides) -> None:
        self._shape = shape
        self._sides = sides
        self._words = sides.words
        self._base, self._size = shape.base, shape.words
        self._last = shape.count - 1
        self._data_shift = shape.data_shift
        self._is_direct = shape.is_direct
        self._hash_shift = WORD_BITS - shape.index_bits
        self._seeds: Sequence[int] = [
            self._words[Setting.SEED + position % SEEDS] for position in range(shape.key_words)
        ]
        self._taken = bytearray(shape.count)
        self._used = 0
        self._passing = bytearray(shape.count)  # how many entries lie beyond each slot
        self._added: set[int] = set()
        self.removed: list[tuple[int, int]] = []
        """The slot and key of each entry that only the live side has."""

    def add(self, key: int, data: int) -> int:
        """Returns the slot."""
        words, taken, size = self._words, self._taken, self._size
        home = slot = self._home(key)
        if taken[slot]:
            slot = self._free_slot_after(home)
            self._pass(home, slot, 1)
        taken[slot] = 1
        first = self._base + slot * size
        record = data << self._data_shift | key << KEY_SHIFT | words[first] & PASSED
        words[first] = record & WORD_MASK | self._sides.staged
        if size == 2:  # the usual size, which is worth sparing a loop
            words[first + 1] = record >> WORD_BITS
        else:
            for position in range(1, size):
                words[first + position] = record >> WORD_BITS * position & WORD_MASK
        if not self._added:
            words[self._shape.in_use] = 1
            self._sides.unsettled[self._settle] = None
        self._added.add(slot)
        self._used += 1
        return slot

    def replace(self, slot: int | None, key: int, data: int) -> int:
        """Returns the new slot. If there is none, the old entry stays."""
        if slot is not None and slot in self._added:
            self.remove(slot, key)  # first, so that no key ever takes three slots
            return self.add(key, data)
        new = self.add(key, data)
        if slot is not None:
            self.remove(slot, key)
        return new

    def remove(self, slot: int, key: int) -> None:
        if slot in self._added:  # no frame has seen it
            self._added.remove(slot)
            self._free(slot, key)
            return
        self._words[self._base + slot * self._size] &= ~self._sides.staged
        self.removed.append((slot, key))
        self._sides.unsettled[self._settle] = None

    def _free_slot_after(self, home: int) -> int:
        slot = self._taken.find(0, home)
        if slot < 0:
            slot = self._taken.find(0)
        if slot < 0 or (slot - home) & self._last > MOST_PROBES:
            raise TargetError("too many of the table's keys have the same hash")
        return slot

    def _settle(self) -> None:
        base, size, words = self._base, self._size, self._words
        staged = self._sides.staged
        for slot in self._added:
            words[base + slot * size] |= staged
        for slot, key in self.removed:
            self._free(slot, key)
        self._added.clear()
        self.removed.clear()

    def _free(self, slot: int, key: int) -> None:
        self._words[self._base + slot * self._size] &= PASSED
        self._taken[slot] = 0
        self._pass(self._home(key), slot, -1)
        self._used -= 1
        if not self._used:
            self._words[self._shape.in_use] = 0

    def _pass(self, home: int, slot: int, change: int) -> None:
        while home != slot:
            first = self._base + home * self._size
            self._passing[home] += change
            if self._passing[home]:
                self._words[first] |= PASSED
            else:
                self._words[first] &= ~PASSED
            home = home + 1 & self._last

    def _home(self, key: int) -> int:
        """As `home_slot` in the generated code. The seeds keep a customer from choosing it."""
        if self._is_direct:
            return 2 * key
        total, key = 0, key << KEY_SHIFT
        for seed in self._seeds:
            total += (key & WORD_MASK) * seed
            key >>= WORD_BITS
        total &= WORD_MASK
        return ((total ^ total >> 32) * MIXER & WORD_MASK) >> self._hash_shift
