"""Finds FRR, and runs its daemons from a private directory inside a network namespace."""

import os
import pwd
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from bmv2_env.errors import LabError
from bmv2_env.programs import find

_PATIENCE = 30
_POLL = 0.02
_PROOF = "usr/lib/frr/ldpd"  # that a tree holds FRR

# FRR always writes here, so each router sees its own directory in this place.
_HOME = "/var/tmp/frr"

# FRR insists that its user is in the group frrvty, and a user namespace has only root's ids.
_GROUPS = "root:x:0:\nfrrvty:x:0:root\n"
_ENTER = (
    f'mount=$1 home=$2; shift 2; mkdir -p {_HOME} && "$mount" --bind "$home/group" /etc/group'
    f' && "$mount" --bind "$home" {_HOME} && exec "$@"'
)


def find_frr() -> Path:
    """The root of the tree that holds FRR: the system's, or the one in this environment."""
    for root in Path("/"), Path(sys.prefix, "frr"):
        if (root / _PROOF).exists():
            return root
    raise LabError(
        "FRR is not installed: install the package frr,"
        " or run `make test-tools`, which unpacks it into .venv"
    )


class Frr:
    """One router. `prefix` is a command that enters its namespace, if the caller is not in it.

    The daemons listen on every address that they can see, so they need a namespace of their own.
    """

    def __init__(
        self,
        directory: Path,
        config: str,
        daemons: Sequence[str] = ("ldpd",),
        prefix: Sequence[str] = (),
    ) -> None:
        self.directory = directory.resolve()
        self._config = config
        self._daemons = ("zebra", *(name for name in daemons if name != "zebra"))
        self._prefix = prefix
        self._root = find_frr()
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        """Returns once every daemon runs and has the configuration."""
        self.directory.mkdir(parents=True, exist_ok=True)
        (self.directory / "group").write_text(_GROUPS)
        (self.directory / "empty.conf").write_text("")
        (self.directory / "frr.conf").write_text(self._config)
        user = pwd.getpwuid(os.geteuid()).pw_name
        (self.directory / "vtysh.conf").write_text(f"username {user} nopassword\n")
        try:
            for daemon in self._daemons:
                self._launch(daemon)
            self._vtysh("--inputfile", str(self.directory / "frr.conf"))
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        while self._processes:
            process = self._processes.pop()
            process.terminate()
            try:
                process.wait(timeout=5)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def vtysh(self, *commands: str) -> str:
        """Runs commands in order, and returns what they print."""
        return self._vtysh(*(f"--command={command}" for command in commands))

    def statuses(self) -> dict[str, int | None]:
        """The exit status of each daemon that was started, or None while it runs."""
        return {name: p.poll() for name, p in zip(self._daemons, self._processes, strict=False)}

    def log(self, daemon: str) -> str:
        return (self.directory / f"{daemon}.log").read_text(errors="replace")

    def _launch(self, daemon: str) -> None:
        console = self.directory / f"{daemon}.vty"
        console.unlink(missing_ok=True)
        with (self.directory / f"{daemon}.log").open("wb") as log:
            process = subprocess.Popen(
                self._command(daemon), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        self._processes.append(process)
        deadline = time.monotonic() + _PATIENCE
        while not console.exists():
            if process.poll() is not None or time.monotonic() > deadline:
                raise LabError(f"FRR's {daemon} did not start: {self.log(daemon).strip()}")
            time.sleep(_POLL)

    def _command(self, daemon: str) -> list[str]:
        return [
            *self._prefix,
            *(find("unshare"), "--mount", "/bin/sh", "-c", _ENTER, "sh"),
            *(find("mount"), str(self.directory)),
            *self._program(f"usr/lib/frr/{daemon}"),
            *("--user=root", "--group=root", "--vty_port=0", "--log=stdout", "--limit-fds=1024"),
            f"--config_file={_HOME}/empty.conf",
            f"--pid_file={_HOME}/{daemon}.pid",
            f"--socket={_HOME}/zserv.api",
            f"--vty_socket={_HOME}",
            *([f"--ctl_socket={_HOME}"] if daemon == "ldpd" else []),
        ]

    def _program(self, path: str) -> list[str]:
        settings = ["VTYSH_HISTFILE=/dev/null"]
        if self._root != Path("/"):
            patterns = "lib/*-linux-*", "usr/lib/*-linux-*", "usr/lib/*-linux-*/frr"
            libraries = (str(found) for pattern in patterns for found in self._root.glob(pattern))
            settings.append(f"LD_LIBRARY_PATH={':'.join(libraries)}")
        return [find("env"), *settings, str(self._root / path)]

    def _vtysh(self, *arguments: str) -> str:
        # Relative, because the path of a Unix socket has to be short.
        command = [*self._program("usr/bin/vtysh"), "--vty_socket=.", "--config_dir=.", *arguments]
        done = subprocess.run(
            command, cwd=self.directory, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if done.returncode != 0:
            raise LabError(f"vtysh {' '.join(arguments)} failed: {done.stdout}{done.stderr}")
        return done.stdout
