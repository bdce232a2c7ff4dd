"""Builds the command line of the `ptf` program."""

import shutil
import sys
import sysconfig
from dataclasses import asdict
from pathlib import Path

from controller.errors import UserError

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "ptf_tests" / "cases"

SOFTWARE_ONLY = "software"  # the group of tests that hardware cannot run
LARGEST_FRAME = 16384


def list_command(tests, scratch):
    return [*_ptf(scratch / "ptf.log"), "--list-test-names", *_selection(tests)]


def run_command(target, tests, scratch, log=None, failfast=False):
    if log and (not log.parent.is_dir() or (log.exists() and not log.is_file())):
        raise UserError(f"cannot write the log to {log}: it must be a file in an existing folder")
    command = _ptf(log or scratch / "ptf.log")
    command += ["--test-params", f"target={asdict(target)!r}"]
    command += ["--socket-recv-size", str(LARGEST_FRAME), "--allow-user"]
    for port, interface in target.interfaces.items():
        command += ["--interface", f"{port}@{interface}"]
    if failfast:
        command.append("--failfast")
    return [*command, *_selection(tests), *([] if target.is_software else [f"^{SOFTWARE_ONLY}"])]


def _ptf(log):
    program = shutil.which("ptf", path=sysconfig.get_path("scripts")) or shutil.which("ptf")
    if program is None:
        raise UserError("the program 'ptf' is missing: run pip install -e '.[test]'")
    options = ["--test-dir", CASES, "--log-file", log, "--debug", "info"]
    return [sys.executable, program, *map(str, options)]


def _selection(tests):
    """PTF subtracts exclusions from what was named before them, which may be nothing."""
    return ["standard", *tests] if all(test.startswith("^") for test in tests) else tests
