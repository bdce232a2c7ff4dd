"""What a running controller says of itself, so that a command can tell whether it is meant."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from controller.config import Identity

IDENTIFY = "identify"  # the request for an `Owner`
MEANT_FOR = "meant_for"  # in any request: the `Identity` of the only router that may act on it

Inode = tuple[int, int]  # a device, and a number on it


class Owner(NamedTuple):
    """The controller that holds a `state_dir`."""

    identity: Identity
    file: str  # that it last loaded
    # Of the files that it was started with and last loaded. Unlike a path, an inode means the same
    # inside and outside a container.
    inodes: frozenset[Inode]

    def as_json(self) -> dict[str, object]:
        return {**self.identity._asdict(), "file": self.file, "inodes": sorted(self.inodes)}

    @classmethod
    def from_json(cls, said: dict[str, Any]) -> "Owner":
        inodes = frozenset((device, number) for device, number in said["inodes"])
        return cls(Identity(said["router_id"], said["switch"]), said["file"], inodes)


class OwnFiles:
    """The file that a controller was started with, and the one that it last loaded."""

    def __init__(self, identity: Identity, started_with: Path) -> None:
        self.identity = identity
        self._first = self._last = names_of(started_with)

    def reloaded_from(self, path: Path) -> None:
        self._last = names_of(path)

    def owner(self) -> Owner:
        # Looked up each time, since an editor saves by putting a new file in the old one's place.
        return Owner(self.identity, str(self._last[0]), inodes_of([*self._first, *self._last]))


def names_of(path: Path) -> tuple[Path, Path]:
    """The name as given, and where it leads now. A link may be pointed elsewhere later."""
    return path.absolute(), Path(os.path.realpath(path))


def inodes_of(names: Iterable[Path]) -> frozenset[Inode]:
    found = set()
    for name in names:
        with suppress(OSError):
            status = name.lstat()
            found.add((status.st_dev, status.st_ino))
    return frozenset(found)
