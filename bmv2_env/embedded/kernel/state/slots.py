"""A hash table that frames read while it is written."""

from collections import Counter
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
    """A slot never changes while a frame can match it. To change an entry, add and remove."""

    def __init__(self, shape: SlotShape, sides: Sides) -> None:
        self._shape = shape
        self._sides = sides
        self._words = sides.words
        self._last = shape.count - 1
        self._data_shift = shape.data_shift
        self._is_direct = shape.is_direct
        self._hash_shift = WORD_BITS - shape.index_bits
        self._seeds: Sequence[int] = [
            self._words[Setting.SEED + position % SEEDS] for position in range(shape.key_words)
        ]
        self._taken = bytearray(shape.count)
        self._used = 0
        self._passing: Counter[int] = Counter()
        self._added: set[int] = set()
        self.removed: list[tuple[int, int]] = []
        """The slot and key of each entry that only the live side has."""

    def add(self, key: int, data: int) -> int:
        """Returns the slot."""
        shape, words, taken = self._shape, self._words, self._taken
        home = slot = self._home(key)
        while taken[slot]:
            slot = slot + 1 & self._last
            if (slot - home) & self._last > MOST_PROBES or slot == home:
                raise TargetError("too many of the table's keys have the same hash")
        if slot != home:
            self._pass(home, slot, 1)
        taken[slot] = 1
        first = shape.base + slot * shape.words
        record = data << self._data_shift | key << KEY_SHIFT | self._sides.staged
        record |= words[first] & PASSED
        for position in range(first, first + shape.words):
            words[position] = record & WORD_MASK
            record >>= WORD_BITS
        self._added.add(slot)
        if not self._used:
            words[shape.in_use] = 1
        self._used += 1
        self._sides.unsettled[self._settle] = None
        return slot

    def remove(self, slot: int, key: int) -> None:
        if slot in self._added:  # no frame has seen it
            self._added.remove(slot)
            self._free(slot, key)
            return
        self._words[self._shape.base + slot * self._shape.words] &= ~self._sides.staged
        self.removed.append((slot, key))
        self._sides.unsettled[self._settle] = None

    def _settle(self) -> None:
        base, size, words = self._shape.base, self._shape.words, self._words
        staged = self._sides.staged
        for slot in self._added:
            words[base + slot * size] |= staged
        for slot, key in self.removed:
            self._free(slot, key)
        self._added.clear()
        self.removed.clear()

    def _free(self, slot: int, key: int) -> None:
        self._words[self._shape.base + slot * self._shape.words] &= PASSED
        self._taken[slot] = 0
        self._pass(self._home(key), slot, -1)
        self._used -= 1
        if not self._used:
            self._words[self._shape.in_use] = 0

    def _pass(self, home: int, slot: int, change: int) -> None:
        while home != slot:
            first = self._shape.base + home * self._shape.words
            self._passing[home] += change
            if self._passing[home]:
                self._words[first] |= PASSED
            else:
                del self._passing[home]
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
