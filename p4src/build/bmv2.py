"""The pipeline for bmv2."""

import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from p4src import bmv2_json, bmv2_p4info
from p4src.build.checksums import sources
from p4src.build.tools import compiler_flags, find_tool, run_tool
from p4src.profiles import FULL


def build_bmv2(directory: Path, defines: Sequence[str], profile: str = FULL) -> None:
    compiler = find_tool("P4C_BMV2", ["p4c-bm2-ss"])
    with tempfile.TemporaryDirectory() as scratch:
        program, p4info = Path(scratch, bmv2_json().name), Path(scratch, bmv2_p4info().name)
        options = ("--Werror", *compiler_flags(profile, defines))
        run_tool(compiler, *options, "-o", program, "--p4runtime-files", p4info, "v1model/main.p4")
        compiled = json.loads(program.read_text(), object_hook=_without_source_info)
        directory.mkdir(parents=True, exist_ok=True)
        write_if_changed(directory / program.name, json.dumps(compiled, indent=1) + "\n")
        shutil.copy(p4info, directory)


def write_if_changed(path: Path, program: str) -> None:
    """Keeps the JSON that is there if only lines of the source have moved since p4c made it.

    The pipeline's cookie covers every byte, and a new cookie wipes a switch.
    """
    previous = path.read_text() if path.exists() else ""
    if _without_line_numbers(previous) != _without_line_numbers(program):
        path.write_text(program)


def _without_line_numbers(program: str) -> str:
    """The JSON with its hidden tables and actions numbered in order of appearance.

    p4c wraps a bare statement in a table that it names after the line, such as `tbl_ingress109`.
    """
    files = "|".join(path.stem for path in sources("bmv2"))
    numbers: dict[str, int] = {}
    return re.sub(
        rf'"(tbl_)?((?:{files})\d+(?:_\d+)?)"',
        lambda name: f'"{name[1] or ""}#{numbers.setdefault(name[2], len(numbers))}"',
        program,
    )


def _without_source_info(node: dict[str, object]) -> dict[str, object]:
    """It names files of the machine that compiled, and would change the pipeline's cookie, and
    so wipe switches, whenever a comment moved a line."""
    node.pop("source_info", None)
    return node
