"""What the lab tests share: the switch under test, and a user at a terminal."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from bmv2_env.demo import topology_of
from controller.errors import UserError
from controller.management.client import ask
from tests.support.switches import SWITCH as SWITCH
from tests.support.waiting import wait_until

ONE_ROUTER = """\
routers:
  p: {config: p.yaml}
hosts:
  left: {address: 10.0.0.1/24}
  right: {address: 10.0.0.2/24}
links:
  - {ends: [left, right]}
  - {ends: [left:1, p:1]}
"""


def copy_demo(directory, name="vpls"):
    shutil.copytree(topology_of(name).parent, directory, dirs_exist_ok=True)
    return directory / topology_of(name).name


def edit(path, old, new):
    text = path.read_text()
    assert text.count(old) == 1
    path.write_text(text.replace(old, new))


def show(lab, router, what):
    """As `lab.show`, but with no process to start. Nothing while the controller is away."""
    try:
        return ask(lab.config(router).with_name("state"), show=what)
    except UserError:
        return {}


def controller_log(lab, router):
    return lab.directory.log(router, "controller").read_text()


@contextmanager
def lossless(*streams):
    """Every frame that is sent during the block must arrive, once and only where it should."""
    starts = [stream.wait_for_flow() for stream in streams]
    yield
    for stream, start in zip(streams, starts, strict=True):
        wait_for_all(stream, start, stream.wait_for_flow())


def wait_for_all(stream, start, end):
    """A busy kernel can let a later frame overtake."""
    missing = f"{stream.lost(start, end)} frames between numbers {start} and {end}"
    wait_until(lambda: stream.lost(start, end) == 0, missing)


def is_cut(stream):
    """Whether every frame of the next number is still missing when the one after it is sent."""
    number = stream.sent + 1
    wait_until(lambda: stream.sent > number + 1, "more frames to be sent")
    return stream.lost(number, number + 1) == 4


class Terminal:
    """Runs p4vpls with a temporary directory of its own, which also marks its processes."""

    def __init__(self, directory, p4vpls=(sys.executable, "-m", "controller")):
        self.directory = directory
        self.p4vpls = list(p4vpls)
        self.environment = os.environ | {"TMPDIR": str(directory)}

    def start(self, *arguments, **options):
        return subprocess.Popen(
            [*self.p4vpls, *map(str, arguments)],
            env=self.environment,
            cwd=self.directory,
            text=True,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **options,
        )

    def run(self, *arguments, status=0):
        with self.start(*arguments) as process:
            try:
                stdout, stderr = process.communicate()
            finally:
                process.kill()
        assert process.returncode == status, stdout + stderr
        assert "Traceback" not in stderr
        return stdout + stderr

    def processes(self):
        """Maps the id of each live process that came from here to its network namespace."""
        found = {}
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if f"TMPDIR={self.directory}\0".encode() in (process / "environ").read_bytes():
                    found[int(process.name)] = (process / "ns/net").readlink()
        return found

    def labs(self):
        return [path.name for path in self.directory.glob("p4vpls-*/*")]

    def take_labs_down(self):
        for name in self.labs():
            with self.start("lab", "down", "--name", name) as process:
                process.communicate()
