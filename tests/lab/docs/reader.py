"""Follows a page as its reader would, in a directory that looks like a clone.

A page that starts no lab finds the demo's running, and `pe1.yaml` and the like reach its routers.
"""

import re
import shlex
from itertools import count, pairwise
from pathlib import Path

from bmv2_env.demo import DEFAULT_TOPOLOGY
from bmv2_env.lab import load_topology
from bmv2_env.launch import BMV2_PROGRAM, Switch
from tests.lab.docs.clone import make_clone
from tests.lab.docs.commands import commands_of
from tests.lab.docs.shell import Shell
from tests.lab.docs.unrun import check_for
from tests.lab.networks.support import SWITCH
from tests.support.waiting import DEADLINE, wait_until

DEMO_ROUTERS = load_topology(DEFAULT_TOPOLOGY).routers
USES_A_LAB = re.compile(rf"p4vpls lab |(?<![\w/-])({'|'.join(DEMO_ROUTERS)})\.yaml")
STARTS_A_LAB = re.compile(r"p4vpls lab up")


class Reader:
    def __init__(self, directory, patience=DEADLINE):
        self._directory, self._numbers, self._patience = directory, count(), patience
        self._shell = Shell(directory)
        self._demo_configs = []

    def close(self):
        self._shell.close()

    def follow(self, page):
        commands = commands_of(page)
        script = "\n".join(command.text for command in commands)
        clone = self._directory / f"clone{next(self._numbers)}"
        make_clone(clone, script)
        self._do(f"cd {clone} && export TMPDIR={clone}")
        if USES_A_LAB.search(script) and not STARTS_A_LAB.search(script):
            self._join_demo_lab(clone)
        try:
            for command in commands:
                try:
                    self._follow(command)
                except AssertionError as error:
                    raise AssertionError(f"{command.where}: {command.text}\n{error}") from None
        finally:
            self._shell.end_jobs()

    def _join_demo_lab(self, clone):
        self._do(f"export TMPDIR={self._directory}")
        if not self._demo_configs:
            self._do(f"p4vpls lab up --switch {SWITCH}")
            lab = Path(self._do("p4vpls lab config pe1").strip()).parents[1]
            self._demo_configs = [lab / name / f"{name}.yaml" for name in DEMO_ROUTERS]
        for config in self._demo_configs:
            text = config.read_text().replace("state_dir: ", f"state_dir: {config.parent}/")
            (clone / config.name).write_text(text)

    def _follow(self, command):
        if check := check_for(command):
            check(command.words)
            return
        text = re.sub(r"\s+&\s*(#.*)?$", "", command.text)
        match command.words:
            case [program, *options] if program == BMV2_PROGRAM:
                address = options[options.index("--grpc-server-addr") + 1]
                self._serve(text if SWITCH == "bmv2" else _as_embedded(address, options), address)
            case ["p4vpls", "switch", *options] if "--listen" in options:
                self._serve(text, options[options.index("--listen") + 1])
            case ["p4vpls", "run", *options]:
                config = next(word for word in options if not word.startswith("-"))
                self._start(text, f"p4vpls show summary -c {config}")
            case ["p4vpls", verb, *options] if verb == "events" or "--watch" in options:
                self._watch(text)
            case ["p4vpls", "lab", "up", *options] if "--switch" not in options:
                self._run(command, text.replace("lab up", f"lab up --switch {SWITCH}", 1))
            case _:
                self._run(command, text)

    def _run(self, command, text):
        """A `show` or a ping is tried until it agrees, since a network takes time to settle."""
        jobs = []

        def agrees():
            jobs.append(job := self._shell.run(text))
            return job.status == command.status and command.shows(job.output)

        patience = self._patience if {"show", "ping"} & set(command.words) else 0
        try:
            wait_until(agrees, "what the page says", patience)
        except AssertionError as error:
            last = "".join(f"\nexit status {job.status}, after:\n{job.output}" for job in jobs[-1:])
            raise AssertionError(f"{error}{last}") from None

    def _serve(self, text, address):
        """The ports that it is given are cables to nowhere, unless the page has made them."""
        for name in re.findall(r"--port \d+=(\S+)", text):
            self._do(f"ip link show {name} || ip link add {name} up type veth peer {name}-far")
        self._start(text, f"(: </dev/tcp/{address.replace(':', '/')})")

    def _start(self, text, probe):
        job = self._shell.start(text)
        wait_until(lambda: job.status is not None or self._shell.run(probe).status == 0, probe)
        assert job.status is None, f"it ended:\n{job.output}"

    def _watch(self, text):
        """What it prints depends on what happens meanwhile, so it need only begin."""
        job = self._shell.start(f"exec 2>/dev/null; {text}")  # a complaint is no first line
        wait_until(lambda: job.output or job.status is not None, "its first line")
        assert job.status is None, f"it ended with status {job.status}"

    def _do(self, text):
        job = self._shell.run(text)
        assert job.status == 0, f"{text}:\n{job.output}"
        return job.output


def _as_embedded(address, options):
    """The embedded switch, on the address and ports of a command line for bmv2."""
    ports = (value.split("@") for option, value in pairwise(options) if option == "-i")
    return shlex.join(Switch().command(address, {int(port): name for port, name in ports}))
