"""The pipeline for bmv2."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from p4src import bmv2_json, bmv2_p4info
from p4src.build.tools import find_tool, run_tool


def build_bmv2(directory: Path, defines: Sequence[str]) -> None:
    compiler = find_tool("P4C_BMV2", ["p4c-bm2-ss"])
    with tempfile.TemporaryDirectory() as scratch:
        program, p4info = Path(scratch, bmv2_json().name), Path(scratch, bmv2_p4info().name)
        options = ("--Werror", *(f"-D{define}" for define in defines))
        run_tool(compiler, *options, "-o", program, "--p4runtime-files", p4info, "v1model/main.p4")
        compiled = json.loads(program.read_text(), object_hook=_without_source_info)
        directory.mkdir(parents=True, exist_ok=True)
        (directory / program.name).write_text(json.dumps(compiled, indent=1) + "\n")
        shutil.copy(p4info, directory)


def _without_source_info(node: dict[str, object]) -> dict[str, object]:
    """It names files of the machine that compiled, and would change the pipeline's cookie, and
    so wipe switches, whenever a comment moved a line."""
    node.pop("source_info", None)
    return node
