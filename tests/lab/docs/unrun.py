"""Which commands are checked but not run, and how. Every other command is run."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from bmv2_env.demo import DEMOS
from controller.cli.main import build_parser
from tests.unit.docs.pages import ROOT

# Runs a module until its own parser has accepted the arguments.
_ONLY_PARSE = """
import argparse, os, runpy, sys
parse = argparse.ArgumentParser.parse_args
argparse.ArgumentParser.parse_args = lambda *given: (parse(*given), os._exit(0))
del sys.argv[0]
runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
sys.exit("it parsed no arguments")
"""


def check_for(command):
    """The check that stands in for running the command, or None."""
    match command.words:
        case ["make", *_]:  # they install, build or run these tests
            return check_make
        case ["python", "-m", *_]:  # they need p4c or a Tofino, or take minutes
            return check_module
        case ["pytest", *_]:
            return check_pytest
        case ["apt-get", *_]:  # it needs a mirror
            return check_installed
        case [*_] if "scripts/run-on-kernel.sh" in command.words:  # it boots an emulator
            return check_script
        case ["p4vpls", "demo", *options] if "--list" not in options:  # tests/lab runs them all
            return check_demo
        case ["p4vpls", "lab", "shell", *_]:  # interactive; tests/lab types into it
            return check_p4vpls
        case ["tcpdump", *_] if "| p4vpls " in command.text:  # it needs live traffic
            return lambda _: check_p4vpls(shlex.split(command.text.split("|")[1], comments=True))
        case ["p4vpls", *_] if command.text.startswith("sudo "):
            return check_p4vpls
        case _ if command.text.startswith("sudo "):
            return check_installed
    return None


def check_make(words):
    _succeeds(["make", "--dry-run", *words[1:]])


def check_module(words):
    arguments = ["1" if word in ("N", "SEED") else word for word in words[2:]]
    _succeeds([sys.executable, "-c", _ONLY_PARSE, *arguments])


def check_pytest(words):
    paths = [word.partition("::")[0] for word in words if word.startswith("tests")]
    for path in paths:
        assert (ROOT / path).exists(), f"there is no {path}"


def check_script(words):
    _succeeds(["bash", "-n", next(word for word in words if word.endswith(".sh"))])
    check_pytest(words)


def check_p4vpls(words):
    try:
        return build_parser().parse_args(words[1:])
    except SystemExit:
        raise AssertionError(f"the parser refuses {words}") from None


def check_demo(words):
    name = check_p4vpls(words).demo
    assert name in DEMOS, f"there is no demo {name}"


def check_installed(words):
    assert shutil.which(words[0], path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")


def _succeeds(command):
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
