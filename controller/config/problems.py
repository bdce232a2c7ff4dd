"""Collects what is wrong with a file, so that one run reports all of it."""

import re
from pathlib import Path

from controller.errors import UserError

MAX_PROBLEMS = 10_000
_MAX_QUOTED = 60
# A mistyped line can leave a key and its password inside some other value.
_PASSWORD = re.compile(r"((?:pas+w(?:or)?d|secret)[\s:=]+)\S.*", re.IGNORECASE | re.DOTALL)


class ConfigError(UserError):
    """A file that was refused. The text has one `file:line: cause` line for each error."""


class Problems:
    def __init__(self, path: Path) -> None:
        self._path = path
        # Keyed, because a mistake under an anchor is met again at every alias.
        self._found: dict[tuple[int, str], None] = {}

    def add(self, line: int, cause: str) -> None:
        if len(self._found) >= MAX_PROBLEMS:
            raise self.fatal(line, f"giving up after {MAX_PROBLEMS:,} errors")
        self._found[line, cause] = None

    def fatal(self, line: int, cause: str) -> ConfigError:
        """The error to raise when the rest of the file cannot be read."""
        self._found[line, cause] = None
        return self.error()

    def raise_if_any(self) -> None:
        if self._found:
            raise self.error()

    def error(self) -> ConfigError:
        by_line = sorted(self._found, key=lambda problem: problem[0])
        return ConfigError("\n".join(f"{self._path}:{line}: {cause}" for line, cause in by_line))


def quote(text: str) -> str:
    """The user's text, escaped and cut short to fit one line of a message."""
    text = _PASSWORD.sub(r"\1...", text)
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "...")
