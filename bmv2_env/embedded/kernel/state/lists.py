"""Lists that frames read while they are written: a flood's copies, a meter's buckets and others."""

from collections import defaultdict
from collections.abc import Sequence

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.kernel.layout.shapes import COUNT_SHIFT, ListShape, power_of_two, split_words
from bmv2_env.embedded.kernel.state.sides import Sides


class Pool:
    """A buddy allocator. Sizes are powers of two."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._free: defaultdict[int, set[int]] = defaultdict(set, {size: {0}})

    def take(self, size: int) -> int | None:
        if size > self._size:
            return None
        if self._free[size]:
            return self._free[size].pop()
        start = self.take(2 * size)
        if start is not None:
            self._free[size].add(start + size)
        return start

    def give_back(self, start: int, size: int) -> None:
        while start ^ size in self._free[size]:
            self._free[size].remove(start ^ size)
            start, size = start & ~size, 2 * size
        self._free[size].add(start)


class Lists:
    """A list never changes while a frame can read it: `set` makes another."""

    def __init__(self, shape: ListShape, sides: Sides, what: str) -> None:
        self._shape = shape
        self._sides = sides
        self._what = what
        self._pool = Pool(shape.pool_words)
        self._changed: set[int] = set()

    def set(self, index: int, items: Sequence[int]) -> None:
        shape, sides = self._shape, self._sides
        head = 0
        if items:
            place = self._allocate(len(items))
            head = len(items) << COUNT_SHIFT | place
            if shape.item_words > 1:
                items = [word for item in items for word in split_words(item, shape.item_words)]
            for position, word in enumerate(items, shape.pool + place):
                sides.words[position] = word
        if index in self._changed:  # no frame has seen the list that was staged
            self._release(sides.words[self._head(index, sides.staged)])
        sides.words[self._head(index, sides.staged)] = head
        self._changed.add(index)
        sides.unsettled[self._settle] = None

    def _allocate(self, count: int) -> int:
        if (place := self._pool.take(self._block(count))) is None:
            self._sides.publish()  # which frees the lists that were replaced
            place = self._pool.take(self._block(count))
        if place is None:
            raise TargetError(f"the kernel's memory for {self._what} is full")
        return place

    def _settle(self) -> None:
        sides = self._sides
        for index in self._changed:
            self._release(sides.words[self._head(index, sides.staged)])
            sides.words[self._head(index, sides.staged)] = sides.words[
                self._head(index, sides.live)
            ]
        self._changed.clear()

    def _release(self, head: int) -> None:
        count, place = divmod(head, 1 << COUNT_SHIFT)
        if count:
            self._pool.give_back(place, self._block(count))

    def _block(self, count: int) -> int:
        return power_of_two(count * self._shape.item_words)

    def _head(self, index: int, side: int) -> int:
        return self._shape.heads + 2 * index + side // 2
