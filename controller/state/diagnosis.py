"""Why SQLite cannot use a file.

SQLite gives one code for several causes and keeps errno to itself, so the disk is asked directly.
"""

import os
import sqlite3
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from controller.state.faults import Fault, explain_os_error

ROOM = 32 * 1024  # bytes: the size of SQLite's -shm file, and enough for an ordinary change
_CHUNK = 2**20

# By extended code, or else primary.
_CERTAIN = {
    sqlite3.SQLITE_FULL: Fault.FULL,
    sqlite3.SQLITE_BUSY: Fault.LOCKED,
    sqlite3.SQLITE_LOCKED: Fault.LOCKED,
    sqlite3.SQLITE_PROTOCOL: Fault.LOCKED,
    sqlite3.SQLITE_IOERR_LOCK: Fault.NO_LOCKS,
    sqlite3.SQLITE_IOERR_RDLOCK: Fault.NO_LOCKS,
    sqlite3.SQLITE_IOERR_SHMLOCK: Fault.NO_LOCKS,
    sqlite3.SQLITE_IOERR_NOMEM: Fault.MEMORY,
}
# For when the disk shows no fault of its own.
_LIKELY = {
    sqlite3.SQLITE_IOERR_SHMMAP: Fault.NO_MAPPING,
    sqlite3.SQLITE_IOERR: Fault.IO,
    sqlite3.SQLITE_READONLY: Fault.PERMISSION,
    sqlite3.SQLITE_PERM: Fault.PERMISSION,
    sqlite3.SQLITE_CORRUPT: Fault.GARBLED,
    sqlite3.SQLITE_NOTADB: Fault.GARBLED,
}
# The last is what a missing table gives.
_OF_CONTENT = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def companion(path: Path, ending: str) -> Path:
    """A file that SQLite keeps beside the database: `wal`, `shm` or `journal`."""
    return Path(f"{path}-{ending}")


def code_of(error: sqlite3.Error) -> int:
    """The errors that Python raises itself, as for text that is not UTF-8, have none."""
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)


def blames_content(error: sqlite3.Error) -> bool:
    return _primary(code_of(error)) in _OF_CONTENT


def explain(error: sqlite3.Error | OSError, path: Path) -> str:
    """The cause and its remedy."""
    if isinstance(error, OSError):
        return explain_os_error(error)
    code = code_of(error)
    if fault := _CERTAIN.get(code) or _CERTAIN.get(_primary(code)):
        return fault.value
    try:
        if obstacle := find_obstacle(path):
            return obstacle
        try_writing(path)
    except OSError as refusal:
        return explain_os_error(refusal)
    fault = _LIKELY.get(code) or _LIKELY.get(_primary(code))
    return fault.value if fault else str(error)


def find_obstacle(path: Path) -> str | None:
    """Opens no file, since closing one would drop the locks that SQLite holds on it."""
    if os.statvfs(path.parent).f_flag & os.ST_RDONLY:
        return Fault.READ_ONLY.value
    if not os.access(path.parent, os.R_OK | os.W_OK | os.X_OK):
        return f"for {path.parent}, {Fault.PERMISSION.value}"
    if path.is_symlink() and not path.exists():
        return f"it is a link to {path.readlink()}, which is not there. Mount or restore that"
    for file, status in _files(path):
        if not stat.S_ISREG(status.st_mode):
            return f"{file.name} is not an ordinary file. Choose another state_dir"
        if os.statvfs(file).f_flag & os.ST_RDONLY:
            return Fault.READ_ONLY.value
        if not os.access(file, os.R_OK | os.W_OK):
            return f"for {file.name}, {Fault.PERMISSION.value}"
    return None


def try_writing(path: Path) -> None:
    """Raises the OSError that growing the largest of the files by `ROOM` would meet."""
    end = max((status.st_size for _, status in _files(path)), default=0)
    with tempfile.TemporaryFile(dir=path.parent) as scratch:
        scratch.seek(end)
        scratch.write(os.urandom(ROOM))  # which no file system can compress
        scratch.flush()
        os.fsync(scratch.fileno())


def try_reading(path: Path) -> None:
    """Raises OSError for a part that cannot be read. Only for a database that is not open."""
    for file, status in _files(path):
        with file.open("rb") as opened:
            for offset in range(0, status.st_size, _CHUNK):
                _read_all(opened.fileno(), offset, min(offset + _CHUNK, status.st_size))


def _read_all(descriptor: int, start: int, end: int) -> None:
    """A read stops short of a bad sector, and it is the next that fails."""
    while start < end and (data := os.pread(descriptor, end - start, start)):
        start += len(data)


def _files(path: Path) -> Iterator[tuple[Path, os.stat_result]]:
    for file in (path, *(companion(path, each) for each in ("wal", "shm", "journal"))):
        with suppress(FileNotFoundError):
            yield file, file.stat()


def _primary(code: int) -> int:
    return code & 0xFF
