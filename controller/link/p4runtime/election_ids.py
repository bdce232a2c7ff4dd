"""Which election ids are ours, and which may be bid next.

A server refuses an id that one of its streams holds, even a dead one, and takes any write that
bears the primary's id, even an old one. So the configured id is not always enough.
"""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Set
from itertools import chain, count, islice
from pathlib import Path

log = logging.getLogger(__name__)

FILE_NAME = "election-ids.json"
MOST_OPENING_BIDS = 20  # more than a server has streams


class ElectionIds:
    """The election ids that we have bid, across connections and, given a directory, restarts."""

    def __init__(self, configured: int, directory: Path | None = None) -> None:
        self.configured = configured
        # The id on the last write whose fate is unknown. Only one is kept, so that no number of
        # lost writes takes us more than one above the configured id.
        self.fenced: int | None = None
        # Whether the server takes no primary below the highest id that it has ever seen.
        self.only_rise = False
        self._path = directory / FILE_NAME if directory else None
        self._ours = frozenset({configured, *self._load()})

    @property
    def ours(self) -> Set[int]:
        """The election ids that a stream of ours may hold.

        At the start, the configured id is presumed to be one.
        """
        return self._ours

    def may_outbid(self, election_id: int) -> bool:
        return election_id < self.configured or election_id in self._ours

    def lowest_from(self, floor: int) -> int:
        """The lowest id that we may write with, at or above `floor`."""
        lowest = max(floor, self.configured)
        return lowest + 1 if lowest == self.fenced else lowest

    def opening_bids(self) -> Iterator[int]:
        """The election ids to bid, in order, on a new connection.

        Those after the first go down, to learn who is primary without displacing it.
        """
        first = self.lowest_from(0)
        others = chain(range(self.configured - 1, -1, -1), count(first + 1))
        usable = (each for each in chain([first], others) if each != self.fenced)
        return islice(usable, MOST_OPENING_BIDS)

    def claim(self, election_id: int) -> None:
        """Notes an election id as ours. Call it before bidding, as no answer may come."""
        if election_id >= self.configured:
            self._change(self._ours | {election_id})

    def release(self, election_ids: Iterable[int]) -> None:
        self._change(self._ours.difference(election_ids))

    def _change(self, ours: frozenset[int]) -> None:
        changed, self._ours = ours ^ self._ours, ours
        if self._path and changed - {self.configured}:
            try:
                self._save(self._path)
            except OSError as error:
                log.warning("cannot write %s: %s", self._path, error.strerror)

    def _save(self, path: Path) -> None:
        if not (raised := sorted(self._ours - {self.configured})):
            path.unlink(missing_ok=True)
            return
        draft = path.with_suffix(".new")
        with draft.open("w") as file:
            json.dump({"configured": self.configured, "raised": raised}, file)
            file.flush()
            os.fsync(file.fileno())  # a power cut is one way to leave a dead stream behind
        draft.replace(path)

    def _load(self) -> list[int]:
        if self._path is None:
            return []
        try:
            saved = json.loads(self._path.read_bytes())
            # After a change of `election_id`, the old ids may be another controller's by right.
            raised = saved["raised"] if saved["configured"] == self.configured else []
            return [
                each for each in raised if type(each) is int and self.configured < each < 2**128
            ]
        except FileNotFoundError:
            return []
        except (OSError, ValueError, LookupError, TypeError) as error:
            log.warning("ignoring %s: %s", self._path, error)
            return []
