"""The labels that we have withdrawn from one peer, until it releases them (RFC 5036, 3.5.10)."""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

_Fec = TypeVar("_Fec", bound=Hashable)


class Withdrawals(Generic[_Fec]):
    """Counted, since a label can be withdrawn, mapped and withdrawn again before any answer."""

    def __init__(self) -> None:
        self._unanswered: dict[_Fec, Counter[int]] = {}

    def __iter__(self) -> Iterator[tuple[_Fec, int]]:
        return ((fec, label) for fec, labels in self._unanswered.items() for label in labels)

    def fecs(self) -> list[_Fec]:
        return list(self._unanswered)

    def add(self, fec: _Fec, label: int) -> None:
        self._unanswered.setdefault(fec, Counter())[label] += 1

    def release(self, fec: _Fec, label: int | None) -> None:
        """A release that names the FEC answers one withdrawal: with no label, the oldest."""
        if labels := self._unanswered.get(fec):
            label = next(iter(labels)) if label is None else label
            if labels[label] > 1:
                labels[label] -= 1
            else:
                self.release_all(fec, label)

    def release_all(self, fec: _Fec, label: int | None) -> None:
        """A wildcard answers every withdrawal of the label, or of any label."""
        labels = self._unanswered[fec]
        if label is not None:
            labels.pop(label, None)
        if label is None or not labels:
            del self._unanswered[fec]
