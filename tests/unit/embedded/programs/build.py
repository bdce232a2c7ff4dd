"""Compiles the test programs: `python -m tests.unit.embedded.programs.build`, with p4c on PATH."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).parent
COMPILER = "p4c-bm2-ss"
CHECKSUMS = "programs.sha256"
PROGRAMS = ("courier", "misfit", "shunter", "sorter")


def compile_program(source, *options):
    """Returns the JSON on one line, without the source positions, which name local paths."""
    with TemporaryDirectory() as directory:
        output = Path(directory) / "program.json"
        subprocess.run([COMPILER, source, "-o", output, *options], cwd=HERE, check=True)
        program = json.loads(output.read_text(), object_hook=without_position)
    return json.dumps(program, separators=(",", ":"))


def without_position(node):
    return {key: value for key, value in node.items() if key != "source_info"}


def checksums(folder=HERE):
    """Ties the output to the source that it came from, in the format of `sha256sum`."""
    paths = sorted(path for path in folder.iterdir() if path.suffix in (".p4", ".json", ".txtpb"))
    return "".join(f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {p.name}\n" for p in paths)


def is_current(folder=HERE):
    return (folder / CHECKSUMS).read_text() == checksums(folder)


def main():
    if not shutil.which(COMPILER):
        sys.exit(f"{COMPILER} is not on PATH")
    for name in PROGRAMS:
        program = compile_program(f"{name}.p4", "--p4runtime-files", f"{name}.p4info.txtpb")
        (HERE / f"{name}.json").write_text(program + "\n")
    macros = sorted(set(re.findall(r"defined\((\w+)\)", (HERE / "lacking.p4").read_text())))
    variants = [
        f'"{macro}":{compile_program("lacking.p4", "--Wdisable", f"-D{macro}")}' for macro in macros
    ]
    (HERE / "lacking.json").write_text("{\n" + ",\n".join(variants) + "\n}\n")
    (HERE / CHECKSUMS).write_text(checksums())


if __name__ == "__main__":
    main()
