"""`p4vpls` run as a user would run it."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

from controller.errors import UserError
from controller.management.client import ask
from tests.support.waiting import DEADLINE, wait_until

P4VPLS = (sys.executable, "-m", "controller")


def p4vpls(*arguments):
    command = [*P4VPLS, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=4 * DEADLINE)


class Controller:
    def __init__(self, directory, settings):
        self.settings = settings
        self.state_dir = directory / settings["state_dir"]
        self.path = directory / f"{self.state_dir.name}.yaml"
        self._log = self.path.with_suffix(".log")
        self.process = None
        self.write()

    def write(self, **changes):
        self.settings = self.settings | changes
        self.path.write_text(json.dumps(self.settings, indent=1))

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen([*P4VPLS, "run", self.path], stdout=log, stderr=log)
        wait_until(self._answers, "the controller to start")

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(DEADLINE)

    def log(self):
        return self._log.read_text()

    def show(self, what):
        return ask(self.state_dir, show=what)

    def settled(self, **expected):
        """Whether the switch holds all that is wanted, and the summary has these values."""
        wanted = {"switch": "ready", "pending_writes": 0, **expected}
        return wanted.items() <= self.show("summary").items()

    def _answers(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.show("summary")
        except UserError:
            return None


@contextmanager
def controller(directory, settings):
    running = Controller(directory, settings)
    try:
        running.start()
        yield running
    finally:
        running.process.kill()
        running.process.wait()
        print(running.log())
    assert "Traceback" not in running.log()
