"""Compiles C to eBPF, and keeps the results between runs."""

import fcntl
import hashlib
import os
import shutil
import stat
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

OLDEST, NEWEST = 14, 30
FLAGS = (
    *("-target", "bpf", "-mcpu=v3", "-O2", "-g", "-nostdinc", "-fno-builtin"),
    *("-fno-strict-aliasing", "-fno-stack-protector", "-fno-jump-tables", "-w"),
    *("-x", "c", "-c", "-", "-o", "-"),
)
OBJECTS_KEPT = 32
DIGEST_BYTES = 32


class CompileError(Exception):
    """The text is clang's first complaint."""


def find_clang() -> str | None:
    names = ("clang", *(f"clang-{version}" for version in range(NEWEST, OLDEST - 1, -1)))
    return next(filter(None, map(shutil.which, names)), None)


def compile_bpf(source: str) -> bytes:
    clang = find_clang()
    if clang is None:
        raise CompileError("clang is not on PATH")
    program = Path(clang).resolve()
    identity = (str(program), program.stat().st_mtime_ns, FLAGS, source)
    name = hashlib.sha256(repr(identity).encode()).hexdigest() + ".bpf"
    directory = _cache_directory()
    if directory is None:
        return _run_clang(clang, source)
    path = directory / name
    if code := _recall(path):
        return code
    with _locked(path.with_suffix(".lock")):
        if code := _recall(path):
            return code
        code = _run_clang(clang, source)
        with suppress(OSError):  # a full disk only costs the next start some time
            _store(path, code)
    return code


def _run_clang(clang: str, source: str) -> bytes:
    result = subprocess.run([clang, *FLAGS], input=source.encode(), capture_output=True)
    if result.returncode:
        complaints = result.stderr.decode(errors="replace").splitlines()
        raise CompileError(complaints[0] if complaints else f"exit status {result.returncode}")
    return result.stdout


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Lets one of the switches that start together compile for all. It works without a lock too."""
    with ExitStack() as stack:
        with suppress(OSError):
            fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _cache_directory() -> Path | None:
    """None unless only this user can write there, since what it holds goes into the kernel."""
    try:
        if given := os.environ.get("CACHE_DIRECTORY"):  # from systemd
            directory = Path(given.partition(":")[0])
        else:
            directory = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "p4vpls")
        directory.mkdir(0o700, parents=True, exist_ok=True)
        return directory if _is_private(directory.stat()) else None
    except (OSError, RuntimeError):
        return None


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _recall(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, code = file.read(DIGEST_BYTES), file.read()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return code if hashlib.sha256(code).digest() == digest else None


def _store(path: Path, code: bytes) -> None:
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".bpf", delete=False) as file:
        file.write(hashlib.sha256(code).digest() + code)
    Path(file.name).replace(path)
    by_age = sorted(path.parent.glob("*.bpf"), key=lambda each: each.stat().st_mtime)
    for old in by_age[:-OBJECTS_KEPT]:
        old.unlink()
