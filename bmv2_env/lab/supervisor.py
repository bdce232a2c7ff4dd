"""The process inside a lab that builds it, runs its routers and answers `Lab`'s requests."""

import os
import pickle
import select
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from bmv2_env.errors import LabError
from bmv2_env.frr import Frr
from bmv2_env.lab.directory import LabDirectory
from bmv2_env.lab.network import Network
from bmv2_env.lab.requests import answer
from bmv2_env.lab.topology import End, Topology
from bmv2_env.launch import Switch

_GRACE = 10  # seconds that a process has to obey a signal


class Supervisor:
    """Each public method is a request."""

    def __init__(self, directory: LabDirectory, topology: Topology, switch: Switch) -> None:
        self._directory = directory
        self._topology = topology
        self._switch = switch
        self._network = Network(topology)
        self._processes: dict[tuple[str, str], subprocess.Popen[bytes]] = {}
        self._frrs: dict[str, Frr] = {}
        self.kept = False
        for router in topology.routers.values():
            directory.config(router).parent.mkdir()
            shutil.copyfile(router.config, directory.config(router))

    def describe(self) -> tuple[Topology, Switch, dict[str, int]]:
        pids = {node: namespace.pid for node, namespace in self._network.namespaces.items()}
        return self._topology, self._switch, pids

    def keep(self) -> None:
        self.kept = True

    def down(self) -> None:
        sys.exit()

    def set_link(self, end: End, up: bool) -> None:
        self._network.set_link(end, up)

    def open_socket(self, node: str, family: int, kind: int) -> socket.socket:
        self._topology.check_node(node)
        with self._network.namespaces[node].entered():
            return socket.socket(family, kind)

    def start(self, node: str, process: str, *options: str) -> None:
        command = [*self._command(node, process), *options]
        if self._running(node, process):
            raise LabError(f"the {process} of {node} is already running")
        with self._directory.log(node, process).open("ab") as log:
            self._processes[node, process] = subprocess.Popen(
                self._network.namespaces[node].command(command),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def start_frr(self) -> None:
        """On every router that has it and does not run it yet."""
        due = {
            name: Frr(
                self._directory.frr(name),
                router.frr.config,
                router.frr.daemons,
                self._network.namespaces[name].command([]),
            )
            for name, router in self._topology.routers.items()
            if router.frr and name not in self._frrs
        }
        with ThreadPoolExecutor() as pool:
            starts = {name: pool.submit(frr.start) for name, frr in due.items()}
        self._frrs |= {name: due[name] for name in due if not starts[name].exception()}
        for name, start in starts.items():
            if error := start.exception():
                raise LabError(f"FRR did not start on {name}: {error}")

    def send_signal(self, node: str, process: str, number: int) -> None:
        if not self._running(node, process):
            raise LabError(f"no {process} of {node} is running")
        self._processes[node, process].send_signal(number)

    def stop(self, node: str, process: str, number: int) -> int:
        self.send_signal(node, process, number)
        stopping = self._processes.pop((node, process))
        with suppress(subprocess.TimeoutExpired):
            stopping.wait(_GRACE)
        stopping.kill()
        return stopping.wait()

    def crashed(self) -> dict[tuple[str, str], int]:
        statuses = {key: process.poll() for key, process in self._processes.items()}
        for node, frr in self._frrs.items():
            statuses |= {(node, daemon): status for daemon, status in frr.statuses().items()}
        return {key: status for key, status in statuses.items() if status is not None}

    def _running(self, node: str, process: str) -> bool:
        return (node, process) in self._processes and self._processes[node, process].poll() is None

    def _command(self, node: str, process: str) -> list[str]:
        router = self._topology.router(node)
        if process == "controller":
            return [sys.executable, "-m", "controller", "run", str(self._directory.config(router))]
        if process == "switch" and router.switch_address:
            return self._switch.command(router.switch_address, self._topology.ports(node))
        raise LabError(f"{node} has no {process}")


def _serve(directory: LabDirectory) -> None:
    supervisor = Supervisor(directory, *pickle.load(sys.stdin.buffer))
    with socket.create_server(str(directory.socket), family=socket.AF_UNIX) as server:
        print("ready", flush=True)
        while True:
            # Only the owner can write to stdin, so it ends when the owner does, however that is.
            watched = [server.fileno()] if supervisor.kept else [server.fileno(), 0]
            if 0 in select.select(watched, [], [])[0]:
                return
            answer(supervisor, server.accept()[0])


def _be_init(child: int, directory: LabDirectory) -> None:
    """Reaps orphans while the supervisor lives, and tidies up however it ends."""
    while os.wait()[0] != child:
        pass
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(-1, signal.SIGKILL)  # the lab's PID namespace, and nothing outside it
        while True:
            os.wait()
    directory.remove()


def main(path: str) -> None:
    if os.getpid() != 1:
        sys.exit("the supervisor must be the first process of a PID namespace")
    directory = LabDirectory(Path(path))
    if child := os.fork():
        _be_init(child, directory)
        return
    try:
        _serve(directory)
    except (LabError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(sys.argv[1])
