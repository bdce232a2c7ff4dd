"""Finds and runs the few system programs that labs need."""

import shlex
import shutil
import subprocess

from bmv2_env.errors import LabError

DEBIAN_PACKAGES = {
    "env": "coreutils",
    "ip": "iproute2",
    "mount": "mount",
    "nsenter": "util-linux",
    "ping": "iputils-ping",
    "setpriv": "util-linux",
    "unshare": "util-linux",
}


def find(program: str) -> str:
    """The program's path. Also looks in sbin, which an ordinary user's PATH often lacks."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin")
    if path is None:
        raise LabError(
            f"the lab needs the program '{program}': install the package {DEBIAN_PACKAGES[program]}"
        )
    return path


def ip(*arguments: str | int) -> None:
    """Runs `ip` in the caller's network namespace."""
    command = [find("ip"), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if result.returncode != 0:
        raise LabError(f"{shlex.join(command)} failed: {result.stderr.strip()}")
