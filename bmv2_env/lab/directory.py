"""The directory of a running lab: its lock, socket, configurations, state and logs."""

import fcntl
import os
import re
import shutil
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bmv2_env.errors import LabError
from bmv2_env.lab.topology import Router

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,23}")


@dataclass(frozen=True, slots=True)
class LabDirectory:
    path: Path

    @classmethod
    def named(cls, name: str) -> "LabDirectory":
        if not _NAME.fullmatch(name):
            raise LabError(f"'{name}' is not a lab name: use up to 24 letters, digits, - or _")
        return cls(_own_directory() / name)

    @property
    def socket(self) -> Path:
        return self.path / "lab.sock"

    @property
    def supervisor_log(self) -> Path:
        return self.path / "lab.log"

    def config(self, router: Router) -> Path:
        """The lab's copy, which gives each lab a `state_dir` of its own."""
        return self.path / router.name / router.config.name

    def log(self, node: str, process: str) -> Path:
        return self.path / node / f"{process}.log"

    def frr(self, router: str) -> Path:
        return self.path / router / "frr"

    def claim(self) -> int:
        """Empties the directory. The lab counts as running while the returned lock is open."""
        while True:
            self.path.mkdir(exist_ok=True)
            lock = os.open(self.path, os.O_RDONLY)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(lock)
                raise LabError(
                    f"the lab '{self.path.name}' is already running: "
                    "take it down, or choose another name"
                ) from None
            if not any(self.path.iterdir()):
                return lock
            self.remove()  # left by a lab that had no chance to tidy up
            os.close(lock)
            if self.path.exists():
                raise LabError(f"cannot remove {self.path}, which an earlier lab left")

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def _own_directory() -> Path:
    # Not XDG_RUNTIME_DIR, which differs between one user's terminals and scheduled jobs.
    path = Path(tempfile.gettempdir(), f"p4vpls-{os.geteuid()}")
    path.mkdir(mode=0o700, exist_ok=True)
    status = path.lstat()
    if status.st_uid != os.geteuid() or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o077:
        raise LabError(f"{path} must be a directory that only you can use")
    return path
