"""Finding and running the compilers."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from p4src import SOURCE
from p4src.profiles import Feature, flags_of

INSTALL_GUIDE = "https://github.com/p4lang/p4c#installing-p4c"


class BuildError(Exception):
    """A build that failed, with the text to show."""


def find_tool(variable: str, names: Sequence[str], beside: Path | None = None) -> Path:
    """The program that the variable names, or else the first of `names` that can be found."""
    candidates = [os.environ[variable]] if variable in os.environ else names
    search = os.pathsep.join([*([str(beside.parent)] if beside else []), *os.get_exec_path()])
    for candidate in candidates:
        if found := shutil.which(candidate, path=search):
            return Path(found).absolute()
    raise BuildError(
        f"cannot find {' or '.join(candidates)}: put it on PATH or name it in {variable}. "
        f"See {INSTALL_GUIDE}"
    )


def compiler_flags(profile: str, defines: Sequence[str]) -> list[str]:
    """p4c's options for a profile. Each of `defines`, NAME=VALUE, overrides the profile."""
    values = flags_of(profile)
    for name, _, value in (each.partition("=") for each in defines):
        if name.startswith("WITH_") and name.removeprefix("WITH_") not in Feature.__members__:
            raise BuildError(f"{name} is not one of the flags in features.p4")
        values[name] = value or "1"
    flags = [f"-D{name}={value}" for name, value in values.items()]
    if any(name.startswith("WITH_") for name in values):
        # A feature is left out by leaving its controls unused, for the compiler to remove.
        flags += ["--Wdisable=unused", "--Wdisable=removed"]
    return flags


def run_tool(program: Path, *arguments: str | Path) -> None:
    """From the source directory, so that no path of this machine reaches the output."""
    if status := subprocess.run([program, *arguments], cwd=SOURCE).returncode:
        raise BuildError(f"{program} failed with status {status}")
