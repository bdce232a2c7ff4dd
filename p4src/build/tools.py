"""Finding and running the compilers."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from p4src import SOURCE

INSTALL_GUIDE = "https://github.com/p4lang/p4c#installing-p4c"


class BuildError(Exception):
    pass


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


def run_tool(program: Path, *arguments: str | Path) -> None:
    """From the source directory, so that no path of this machine reaches the output."""
    if status := subprocess.run([program, *arguments], cwd=SOURCE).returncode:
        raise BuildError(f"{program} failed with status {status}")
