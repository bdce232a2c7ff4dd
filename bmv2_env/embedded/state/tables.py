"""Match-action tables. A key is its fields packed into one integer, the first field highest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.program import controls
from bmv2_env.embedded.program.controls import Match as Match


@dataclass(slots=True, eq=False)
class Entry:
    match: Match
    action: int
    arguments: tuple[int, ...]
    packets: int = 0
    octets: int = 0
    last_hit: float = 0.0
    idle_timeout_ns: int = 0
    next_sweep: int = 0
    controller_metadata: int = 0
    metadata: bytes = b""


class KeyField(NamedTuple):
    kind: str
    width: int
    shift: int


class Index(Protocol):
    """The entries of one table, arranged for its kind of match."""

    @property
    def lookup(self) -> Callable[[int], Entry | None]: ...
    def __len__(self) -> int: ...
    def entries(self) -> Iterable[Entry]: ...
    def find(self, match: Match) -> Entry | None: ...
    def add(self, entry: Entry) -> None: ...
    def remove(self, entry: Entry) -> None: ...


class ExactIndex:
    def __init__(self, width: int) -> None:
        self._entries: dict[int | bytes, Entry] = {}
        # Python hashes an integer modulo 2**61 - 1. That folds a wide key's fields onto each
        # other, and similar keys collide by the hundred. As bytes they do not.
        self._size = (width + 7) // 8 if width > 60 else 0
        self.lookup: Callable[[int], Entry | None] = (
            self._look_up_wide if self._size else self._entries.get
        )

    def __len__(self) -> int:
        return len(self._entries)

    def entries(self) -> Iterable[Entry]:
        return self._entries.values()

    def find(self, match: Match) -> Entry | None:
        return self.lookup(match.value)

    def add(self, entry: Entry) -> None:
        self._entries[self._key(entry)] = entry

    def remove(self, entry: Entry) -> None:
        del self._entries[self._key(entry)]

    def _look_up_wide(self, key: int) -> Entry | None:
        return self._entries.get(key.to_bytes(self._size))

    def _key(self, entry: Entry) -> int | bytes:
        return entry.match.value.to_bytes(self._size) if self._size else entry.match.value


class MaskedIndex:
    """Ternary and longest-prefix matching, at one hash lookup for each distinct mask."""

    def __init__(self) -> None:
        self._entries: dict[Match, Entry] = {}
        self._by_mask: dict[int, dict[int, list[Entry]]] = {}

    def lookup(self, key: int) -> Entry | None:
        matching = [
            entry for mask, values in self._by_mask.items() for entry in values.get(key & mask, ())
        ]
        return max(matching, key=_rank, default=None)

    def __len__(self) -> int:
        return len(self._entries)

    def entries(self) -> Iterable[Entry]:
        return self._entries.values()

    def find(self, match: Match) -> Entry | None:
        return self._entries.get(match)

    def add(self, entry: Entry) -> None:
        value, mask, _ = entry.match
        self._entries[entry.match] = entry
        self._by_mask.setdefault(mask, {}).setdefault(value, []).append(entry)

    def remove(self, entry: Entry) -> None:
        value, mask, _ = entry.match
        del self._entries[entry.match]
        values = self._by_mask[mask]
        values[value].remove(entry)
        if not values[value]:
            del values[value]
        if not values:
            del self._by_mask[mask]


def _rank(entry: Entry) -> tuple[int, int]:
    # Prefixes all have priority 0, and a longer prefix has the greater mask.
    return entry.match.priority, entry.match.mask


class Table:
    """Every change goes through a method, so that an engine can keep a copy of its own."""

    def __init__(self, spec: controls.Table) -> None:
        self.name = spec.name
        self.key = [KeyField(part.kind, part.field.width, part.shift) for part in spec.key]
        self.actions = spec.actions
        self.initial_default = self.default = Entry(Match(0, 0), *spec.default)
        self.size = spec.size
        self.constant = spec.constant_entries is not None
        self._constant_default = spec.constant_default
        exact = all(field.kind == "exact" for field in self.key)
        width = sum(field.width for field in self.key)
        self.index: Index = ExactIndex(width) if exact else MaskedIndex()
        for match, call in spec.constant_entries or ():
            self.index.add(Entry(match, *call))

    def best_first(self) -> list[Entry]:
        """The entries, ordered so that the first to match a key is the one that a lookup finds."""
        return sorted(self.index.entries(), key=_rank, reverse=True)

    def insert(self, entry: Entry) -> None:
        if self.constant:
            raise TargetError(f"{self.name} has constant entries")
        if not self.key:
            raise TargetError(f"{self.name} has no key")
        if len(self.index) >= self.size:
            raise TargetError(f"{self.name} is full")
        self.index.add(entry)

    def modify(self, entry: Entry, action: int, arguments: tuple[int, ...]) -> None:
        entry.action, entry.arguments = action, arguments

    def remove(self, entry: Entry) -> None:
        self.index.remove(entry)

    def set_default(self, entry: Entry) -> None:
        if self._constant_default:
            raise TargetError(f"{self.name} has a constant default action")
        self.default = entry

    def refresh(self, entry: Entry) -> None:
        """Brings the entry's counts and last hit up to date, where frames keep them elsewhere."""
