"""Compiles the pipeline with p4c: `python -m p4src.build bmv2`."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from p4src import COMPILED, SOURCE, bmv2_json, bmv2_p4info

INSTALL_GUIDE = "https://github.com/p4lang/p4c#installing-p4c"


class BuildError(Exception):
    pass


def sources(shell: str) -> list[Path]:
    return sorted(
        path for folder in (".", "controls", shell) for path in (SOURCE / folder).glob("*.p4")
    )


def checksums(paths: Iterable[Path]) -> str:
    """In the format of `sha256sum`."""
    return "".join(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(SOURCE)}\n"
        for path in paths
    )


def bmv2_checksums() -> str:
    """Ties p4c's output to the source that it came from."""
    return checksums([*sources("v1model"), bmv2_json(), bmv2_p4info()])


def run_tool(variable: str, names: Sequence[str], *arguments: str | Path) -> None:
    """Runs the program that the variable names, or else the first of `names` on PATH."""
    candidates = [os.environ[variable]] if variable in os.environ else names
    program = next(filter(None, map(shutil.which, candidates)), None)
    if program is None:
        raise BuildError(
            f"cannot find {' or '.join(candidates)}: put it on PATH or name it in {variable}. "
            f"See {INSTALL_GUIDE}"
        )
    if status := subprocess.run([Path(program).absolute(), *arguments], cwd=SOURCE).returncode:
        raise BuildError(f"{program} failed with status {status}")


def compile_bmv2(program: Path, p4info: Path, defines: Sequence[str] = ()) -> None:
    options = [f"-D{define}" for define in defines]
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, "bmv2.json")
        outputs = ("-o", raw, "--p4runtime-files", p4info.absolute())
        run_tool("P4C_BMV2", ["p4c-bm2-ss"], "--Werror", *options, *outputs, "v1model/main.p4")
        compiled = json.loads(raw.read_text(), object_hook=_without_source_info)
    program.write_text(json.dumps(compiled, indent=1) + "\n")


def _without_source_info(node: dict[str, object]) -> dict[str, object]:
    """It names files of the machine that compiled, and would change the pipeline's cookie, and
    so wipe switches, whenever a comment moved a line."""
    node.pop("source_info", None)
    return node


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m p4src.build", description=__doc__)
    parser.add_argument("target", choices=["bmv2"])
    parser.parse_args()
    try:
        compile_bmv2(bmv2_json(), bmv2_p4info())
        (COMPILED / "bmv2.sha256").write_text(bmv2_checksums())
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
