"""Digests that wait for the switch to catch up: bounded, and served in turn by VSI."""

from collections import OrderedDict

SourceMac = tuple[int, ...]  # the key of a source entry, VSI first

SHARED_ROOM = 32_768
RESERVED_PER_VSI = 16  # there for every VSI, even when a flood has filled the shared room


class DigestQueue:
    """The source MACs that wait to be learned."""

    def __init__(self) -> None:
        self.dropped = 0  # no loss: the source's next frame reports it again
        self._waiting: OrderedDict[int, OrderedDict[SourceMac, None]] = OrderedDict()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __contains__(self, vsi: int) -> bool:
        return vsi in self._waiting

    @property
    def vsi_count(self) -> int:
        return len(self._waiting)

    def vsis(self) -> list[int]:
        """Those that have sources waiting, the one that was served longest ago first."""
        return list(self._waiting)

    def add(self, source: SourceMac) -> bool:
        """Returns whether the source is new to the queue, and has found room in it."""
        if (sources := self._waiting.get(source[0])) is None:
            sources = self._waiting[source[0]] = OrderedDict()
        if source in sources:
            sources.move_to_end(source)  # of two ports, the later one must win
        elif self._length < SHARED_ROOM or len(sources) < RESERVED_PER_VSI:
            sources[source] = None
            self._length += 1
            return True
        else:
            self.dropped += 1
        return False

    def take(self, vsi: int, most: int) -> list[SourceMac]:
        sources = self._waiting.pop(vsi)
        taken = [sources.popitem(last=False)[0] for _ in range(min(most, len(sources)))]
        if sources:
            self._waiting[vsi] = sources
        self._length -= len(taken)
        return taken
