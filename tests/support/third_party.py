"""Finding and running the other projects' programs that ours is checked against."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.waiting import DEADLINE


def find_program(name):
    """Looks beside the interpreter, then on PATH. A missing program fails the test."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    path = shutil.which(name, path=search)
    assert path, f"{name} is not installed; `make test` installs it"
    return path


def run_program(name, *arguments, stdin=b"", env=None):
    """The program's output, once it has succeeded."""
    command = [find_program(name), *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, env=env, timeout=2 * DEADLINE)
    assert done.returncode == 0, f"{command} failed: {(done.stderr or done.stdout).decode()}"
    return done.stdout


@contextmanager
def running(name, *arguments, directory, env=None):
    """Runs a daemon for the length of the block. Its log is printed, for a failing test to show."""
    log_path = Path(directory) / f"{name}.log"
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            [find_program(name), *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            cwd=directory,
            env=env,
        )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        print(f"--- {name} ---\n{log_path.read_text(errors='replace')}")
