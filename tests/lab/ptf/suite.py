"""Runs `python -m ptf_tests`, and reads what it prints."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

from ptf_tests import lab
from ptf_tests.ptf_command import CASES, ROOT

SUITE = [sys.executable, "-m", "ptf_tests"]
PORTS = [f"--port={port}={interface}" for port, interface in lab.TARGET.interfaces.items()]


def run(command, scratch):
    return subprocess.run(
        command,
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def written_tests(pattern="*.py"):
    """From the source, since PTF silently skips a file named like a module that it has loaded."""
    return sorted(
        f"{path.stem}.{node.name}"
        for path in CASES.glob(pattern)
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
        and any(getattr(member, "name", None) == "runTest" for member in node.body)
    )


def passed_tests(output):
    return sorted(re.findall(r"^(\w+\.\w+) \.\.\. ok$", output, re.MULTILINE))


def processes_using(scratch):
    marker, found = f"TMPDIR={scratch}".encode(), []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if marker in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue  # it has ended, or is not ours
    return found


def report_of(case, output):
    """What PTF printed from this case's name to the next one's."""
    found = re.search(rf"(?ms)^{re.escape(case)} \.\.\. .*?(?=^\w+\.\w+ \.\.\. |\Z)", output)
    return found[0] if found else f"{case} did not run. The output ends:\n{output[-4000:]}"
