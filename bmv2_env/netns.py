"""Runs commands in namespaces of their own, as root or as an ordinary user."""

import os
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from bmv2_env.errors import LabError
from bmv2_env.programs import find

_PRIVATE = ("--net", "--pid", "--fork", "--kill-child", "--mount-proc")
_AS_ROOT = ("--user", "--map-root-user")

# /sys/class/net shows the network namespace of whoever mounted it.
_PREPARE = 'mount=$1 ip=$2; shift 2; "$mount" -rt sysfs sysfs /sys && "$ip" link set lo up'

# Kernel settings that forbid user namespaces: the value that forbids, and one that allows.
_RESTRICTIONS = {
    "kernel.apparmor_restrict_unprivileged_userns": ("1", "0"),
    "kernel.unprivileged_userns_clone": ("0", "1"),
    "user.max_user_namespaces": ("0", "1000"),
    "user.max_net_namespaces": ("0", "1000"),
}


def isolated(command: Sequence[str]) -> list[str]:
    """Wraps a command to run as root in a fresh network namespace that has only loopback.

    The command is pid 1 of a PID namespace, so all that it starts ends with it. Killing the
    wrapper with SIGKILL ends it too.
    """
    return [find("unshare"), *_unshare_options(), *prepared(command)]


def needs_user_namespace() -> bool:
    """Whether the root of an `isolated` command lacks root's power over the kernel itself."""
    return "--user" in _unshare_options()


def prepared(command: Sequence[str]) -> list[str]:
    """Wraps a command to run once a new network and mount namespace have been made usable."""
    return ["/bin/sh", "-c", f'{_PREPARE} && exec "$@"', "sh", find("mount"), find("ip"), *command]


@cache
def _unshare_options() -> tuple[str, ...]:
    # Root in a container may lack the right to make namespaces, yet have it in a user namespace.
    attempts = [_PRIVATE, _AS_ROOT + _PRIVATE] if os.geteuid() == 0 else [_AS_ROOT + _PRIVATE]
    if sys.platform != "linux":
        raise LabError("labs need Linux network namespaces: run this in a Linux virtual machine")
    for options in attempts:
        trial = subprocess.run(
            [find("unshare"), *options, *prepared(["true"])], capture_output=True, text=True
        )
        if trial.returncode == 0:
            return options
    raise LabError(explain_refusal(trial.stderr.strip()))


def explain_refusal(complaint: str, settings: Path = Path("/proc/sys")) -> str:
    """Says why the kernel may have refused a namespace, and what to do."""
    lines = [f"labs need network namespaces, which are not allowed here ({complaint})"]
    for name, (forbids, allows) in _RESTRICTIONS.items():
        try:
            value = (settings / name.replace(".", "/")).read_text().strip()
        except OSError:
            continue
        if value == forbids:
            lines.append(f"  {name} is {value}. To allow them: sudo sysctl -w {name}={allows}")
    lines.append("  As an ordinary user: run the same command with sudo.")
    lines.append("  In a container: start the container with --privileged.")
    return "\n".join(lines)
