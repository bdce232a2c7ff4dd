"""The forms that state takes in memory. Offsets and sizes are in words.

State has two sides. A frame reads one side from start to end, while changes go to the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import lshift

from bmv2_env.embedded.program.controls import INDIRECT

WORD_BITS = 64
WORD_MASK = (1 << WORD_BITS) - 1

# The low bits of a slot. A side's number is also the bit that shows a slot on that side.
SIDES = (1, 2)
PASSED = 4
"""An entry whose home is this slot, or an earlier one, lies further on."""
KEY_SHIFT = 3

MOST_PROBES = 255
SEEDS = 16
MIXER = 0x9E3779B97F4A7C15  # 2**64 divided by the golden ratio

COUNT_SHIFT = 32
"""A list's head has the number of items from this bit up, and their place below it."""


def words_for(bits: int) -> int:
    return max(1, -(-bits // WORD_BITS))


def power_of_two(at_least: int) -> int:
    return 1 << max(0, at_least - 1).bit_length()


def split_words(value: int, count: int) -> list[int]:
    return [value >> WORD_BITS * position & WORD_MASK for position in range(count)]


@dataclass(frozen=True)
class CallShape:
    """An action's code, then each of its arguments, from the lowest bit up."""

    code_bits: int
    bits: int

    @staticmethod
    def code(action: int) -> int:
        return action - INDIRECT

    def pack(self, action: int, arguments: Sequence[int], widths: Sequence[int]) -> int:
        code, shifts = self.packing(action, widths)
        return code + sum(map(lshift, arguments, shifts))

    def packing(self, action: int, widths: Sequence[int], start: int = 0) -> tuple[int, list[int]]:
        """The action's code in its place, and the shift of each argument."""
        shifts = list(accumulate(widths, initial=start + self.code_bits))
        return self.code(action) << start, shifts[:-1]


@dataclass(frozen=True)
class SlotShape:
    """A hash table with linear probing. From its lowest bit, a slot has flags, a key and data."""

    base: int
    count: int
    words: int
    key_bits: int
    in_use: int
    """The word that is 0 while the table is empty."""

    @property
    def data_shift(self) -> int:
        return KEY_SHIFT + self.key_bits

    @property
    def key_words(self) -> int:
        return words_for(self.data_shift)

    @property
    def index_bits(self) -> int:
        return self.count.bit_length() - 1

    @property
    def is_direct(self) -> bool:
        """Every key has two slots to itself, one for each side, and needs no hash."""
        return self.key_bits < self.index_bits


@dataclass(frozen=True)
class ListShape:
    """An array of lists. Each has a head for each side, and its items in a pool."""

    heads: int
    count: int
    pool: int
    pool_words: int
    item_words: int


@dataclass(frozen=True)
class CellShape:
    """Counters, at this offset in each shard. A cell has packets and bytes, then a last hit."""

    offset: int
    count: int
    counts: bool
    ages: bool

    @property
    def words(self) -> int:
        return 2 * self.counts + self.ages

    @property
    def index_bits(self) -> int:
        return max(1, self.count - 1).bit_length()
