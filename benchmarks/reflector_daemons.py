"""Our daemon and gobgpd, each as a reflector on loopback for the same passive clients."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.reflector_routes import ASN
from bmv2_env.errors import LabError

ADDRESS = "127.0.0.10"
# So long that the clients need no keepalives. With zero, every write of GoBGP's times out.
HOLD_TIME = 3600
_ROUTER_ID = "198.51.100.10"

Command = Callable[[Path, int, Sequence[str]], list[str]]
"""Given a directory, a port and the clients, writes a configuration and says how to run it."""


class Reflector(NamedTuple):
    process: subprocess.Popen[bytes]
    port: int


def p4vpls(directory: Path, port: int, clients: Sequence[str]) -> list[str]:
    peer = {"asn": ASN, "route_reflector_client": True, "passive": True, "hold_time": HOLD_TIME}
    config = {
        "router_id": _ROUTER_ID,
        "asn": ASN,
        "state_dir": str(directory / "state"),
        "bgp": {"listen": f"{ADDRESS}:{port}", "peers": [{"address": c, **peer} for c in clients]},
    }
    path = directory / "reflector.yaml"
    path.write_text(json.dumps(config))
    return [sys.executable, "-m", "controller", "run", str(path)]


def gobgp(directory: Path, port: int, clients: Sequence[str]) -> list[str]:
    search = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    if (program := shutil.which("gobgpd", path=search)) is None:
        raise LabError("gobgpd is not installed; `make test` installs it")
    local = {"as": ASN, "router-id": _ROUTER_ID, "port": port, "local-address-list": [ADDRESS]}
    reflection = {"route-reflector-client": True, "route-reflector-cluster-id": _ROUTER_ID}
    neighbors = [
        {
            "config": {"neighbor-address": client, "peer-as": ASN},
            "timers": {"config": {"hold-time": HOLD_TIME}},
            "transport": {"config": {"passive-mode": True}},
            "route-reflector": {"config": reflection},
            "afi-safis": [{"config": {"afi-safi-name": name}} for name in ("l2vpn-vpls", "rtc")],
        }
        for client in clients
    ]
    path = directory / "gobgp.json"
    path.write_text(json.dumps({"global": {"config": local}, "neighbors": neighbors}))
    # By default its API listens on every address, and its profiler listens too.
    quiet = [f"--api-hosts={ADDRESS}:{free_port()}", "--pprof-disable"]
    return [program, f"--config-file={path}", "--config-type=json", "--log-plain", *quiet]


@contextmanager
def running(command: Command, clients: Sequence[str]) -> Iterator[Reflector]:
    """A failure within the block becomes a LabError that ends with the daemon's log."""
    with tempfile.TemporaryDirectory(prefix="reflector-") as directory:
        port, log_path = free_port(), Path(directory, "log")
        arguments = command(Path(directory), port, clients)
        with log_path.open("wb") as log:
            process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            yield Reflector(process, port)
        except (LabError, OSError) as error:
            last_lines = log_path.read_text(errors="replace").splitlines()[-5:]
            raise LabError("\n".join([f"{command.__name__}: {error}", *last_lines])) from error
        finally:
            process.kill()
            process.wait()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((ADDRESS, 0))
        return int(probe.getsockname()[1])
