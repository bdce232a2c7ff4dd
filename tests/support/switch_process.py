"""A switch with no ports, in a process of its own: bmv2 when P4VPLS_TEST_SWITCH says so."""

import os
import subprocess

from bmv2_env.launch import choose_switch
from tests.support.ports import free_port


class SwitchProcess:
    def __init__(self, *options):
        self.address = f"127.0.0.1:{free_port()}"
        switch = choose_switch(os.environ.get("P4VPLS_TEST_SWITCH", "embedded"))
        self._command = [*switch.command(self.address, {}), *options]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL)

    def kill(self):
        self.process.kill()
        self.process.wait()
