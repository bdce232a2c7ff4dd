"""What a running switch tells its operator, on standard error."""

import sys
from collections.abc import Hashable
from contextlib import suppress


def tell(line: str) -> None:
    with suppress(OSError):  # a log that nobody reads any more must not stop the forwarding
        sys.stderr.write(f"{line}\n")  # in one piece, as several threads write


class Warnings:
    """Those of one interface. Each cause is told once, however many frames meet it."""

    def __init__(self) -> None:
        self._told: set[Hashable] = set()

    def warn(self, cause: Hashable, text: str) -> None:
        if cause not in self._told:
            self._told.add(cause)
            tell(f"warning: {text}")
