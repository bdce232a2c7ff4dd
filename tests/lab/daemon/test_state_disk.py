"""`p4vpls run` with a sound state file on a disk that is not: it names the cause, at once."""

import json
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest

from controller.errors import UserError
from controller.management.client import ask
from tests.support.controller import P4VPLS
from tests.support.pe import settings, vpls
from tests.support.ports import free_port
from tests.support.third_party import find_program
from tests.support.waiting import DEADLINE, wait_until

# Root of a user namespace, with its capabilities, could ignore permissions.
UNPRIVILEGED = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")
STOPS = pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])

pytestmark = pytest.mark.apart


class Machine:
    """A PE whose `state_dir` is on a tmpfs, in the namespaces of the process `pid`."""

    def __init__(self, directory, pid):
        self._enter = ["nsenter", f"--target={pid}", "--user", "--mount", "--preserve-credentials"]
        self.mount_point, self.config = directory / "disk", directory / "pe.yaml"
        self._log = directory / "pe.log"
        self.disk = Path(f"/proc/{pid}/root{self.mount_point}")  # as seen from outside
        self.state_dir = self.disk / "state"
        self.file = self.state_dir / "state.sqlite"
        self.wal = self.state_dir / "state.sqlite-wal"
        self._switch = {"address": f"127.0.0.1:{free_port()}"}
        self.configure("blue")
        self.mount_point.mkdir()
        self.do("mount", "-t", "tmpfs", "-o", "size=1m,nr_inodes=32", "tmpfs", self.mount_point)

    def do(self, *command):
        subprocess.run([*self._enter, *command], check=True)

    def configure(self, *names):
        services = {
            name: vpls(vpn, circuits=[{"port": vpn}]) for vpn, name in enumerate(sorted(names), 10)
        }
        services = {name: services[name] for name in names}
        keys = settings(state_dir="disk/state", switch=self._switch, services=services)
        self.config.write_text(json.dumps(keys))

    def remount(self, mode):
        self.do("mount", "-o", f"remount,bind,{mode}", self.mount_point)

    def fill(self, leaving=0):
        with (self.disk / "filler").open("wb", buffering=0) as filler:
            with suppress(OSError):
                while True:
                    filler.write(bytes(4096))
            filler.truncate(filler.tell() - leaving)

    def labels(self):
        with suppress(UserError):
            rows = ask(self.state_dir, show="services")
            return {row["service"]: row["blocks"][0]["base"] for row in rows if row["blocks"]}
        return {}

    def log(self):
        return self._log.read_text()

    @contextmanager
    def started(self, *wrapper):
        command = [*self._enter, *UNPRIVILEGED, *wrapper, *P4VPLS, "run", self.config]
        with self._log.open("w") as log, subprocess.Popen(command, stderr=log) as process:
            try:
                wait_until(lambda: process.poll() is not None or self.labels(), "a start or an end")
                yield process
            finally:
                process.kill()
        assert "Traceback" not in self.log()

    def run(self, until=signal.SIGTERM):
        """Returns each service's first label."""
        with self.started() as process:
            labels = self.labels()
            assert labels, self.log()
            process.send_signal(until)
            process.wait(DEADLINE)
        return labels

    def run_in_two_steps(self, until):
        """Gives labels in an order that a start without state would not."""
        self.configure("blue")
        self.run(until)
        self.configure("red", "blue")
        return self.run(until)

    def refusal(self, *wrapper):
        with self.started(*wrapper) as process:
            assert process.wait(DEADLINE) == 1
        assert "is running" not in self.log()
        assert "damaged" not in self.log()
        assert "away" not in self.log()
        return self.log()


@pytest.fixture
def machine(tmp_path):
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", "echo; read -r _"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("user namespaces are forbidden here")
        yield Machine(tmp_path, holder.pid)


@STOPS
def test_a_full_disk(machine, how):
    labels = machine.run_in_two_steps(how)
    machine.fill()
    assert "disk is full. Free some space" in machine.refusal()
    (machine.disk / "filler").unlink()
    assert machine.run() == labels


@STOPS
def test_a_read_only_disk(machine, how):
    labels = machine.run(how)
    machine.remount("ro")
    assert "is read-only. Mount it read-write" in machine.refusal()
    machine.remount("rw")
    assert machine.run() == labels


def test_a_disk_with_room_to_open_the_file_but_not_for_a_change(machine):
    machine.run()
    machine.fill(leaving=40 * 1024)
    assert "disk is full" in machine.refusal()


def test_a_disk_with_no_inodes(machine):
    machine.run()
    with suppress(OSError):
        for number in range(32):
            (machine.disk / str(number)).touch()
    assert "disk is full" in machine.refusal()


@pytest.mark.parametrize("room", [0, 12 * 1024])
def test_a_first_file_on_a_full_disk(machine, room):
    machine.fill(leaving=room)
    assert "disk is full. Free some space" in machine.refusal()
    assert list(machine.state_dir.iterdir()) == []
    (machine.disk / "filler").unlink()
    assert list(machine.run()) == ["blue"]


def test_a_disk_that_fills_under_a_running_controller(machine):
    with machine.started() as process:
        machine.fill()
        machine.configure("blue", "red")
        process.send_signal(signal.SIGHUP)
        assert process.wait(DEADLINE) == 1
    assert "so stopping: its disk is full. Free some space" in machine.log()


def test_a_state_dir_that_cannot_be_made(machine):
    machine.remount("ro")
    assert "is read-only. Mount it read-write" in machine.refusal()


def test_a_state_dir_that_cannot_hold_the_socket(machine):
    (machine.state_dir / "management.sock").mkdir(parents=True)
    assert "management.sock: a directory has that name" in machine.refusal()


def test_without_permission(machine):
    labels = machine.run(signal.SIGKILL)
    wrong = [(machine.file, 0o400), (machine.wal, 0), (machine.state_dir, 0o500)]
    for path, mode in wrong:
        before = path.stat().st_mode
        path.chmod(mode)
        assert f"{path.name}, permission is denied. Run the controller as" in machine.refusal()
        path.chmod(before)
    assert machine.run() == labels


def test_a_limit_on_the_size_of_files(machine):
    machine.run()
    assert "ulimit -f" in machine.refusal("prlimit", "--fsize=16384")


@pytest.mark.parametrize("locking_mode", ["NORMAL", "EXCLUSIVE"])
def test_a_file_that_another_program_has_locked(machine, locking_mode):
    machine.mount_point.joinpath("state").mkdir()
    machine.do("umount", machine.mount_point)  # SQLite cannot open a path through /proc
    machine.run()
    with closing(sqlite3.connect(machine.mount_point / "state/state.sqlite")) as other:
        other.executescript(f"PRAGMA locking_mode = {locking_mode}; BEGIN EXCLUSIVE")
        assert "another program has it locked" in machine.refusal()


@pytest.mark.parametrize(
    ("name", "failure", "cause"),
    [
        ("state.sqlite", "pread64:error=EIO:when=2+", "I/O errors"),
        ("state.sqlite", "pread64:error=EIO:when=5+", "I/O errors"),
        ("state.sqlite-wal", "pwrite64:error=EIO", "I/O errors"),
        ("", "flock:error=ENOLCK", "a local file system that has locks"),
    ],
)
def test_a_disk_that_fails(machine, name, failure, cause):
    machine.run()
    path = machine.mount_point / "state" / name
    strace = [find_program("strace"), "-D", "-o/dev/null", f"-P{path}", f"-einject={failure}"]
    assert cause in machine.refusal(*strace)


def test_a_lost_wal_loses_no_label(machine):
    labels = machine.run_in_two_steps(signal.SIGKILL)
    machine.wal.unlink()
    assert machine.run() == labels
    assert "state.sqlite-wal is missing" in machine.log()


def test_a_wal_that_is_left_behind_is_neither_applied_nor_destroyed(machine):
    machine.run(signal.SIGKILL)
    machine.file.rename(machine.disk / "moved.sqlite")
    machine.wal.write_bytes(b"the last changes")
    machine.configure("red")
    assert list(machine.run()) == ["red"]
    assert machine.wal.with_name("state.sqlite-wal.orphan").read_bytes() == b"the last changes"
