"""A PE takes in the reflectors' load: with its switch, and while `show summary` is polled."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.reflector_clients import Client
from benchmarks.reflector_daemons import ADDRESS, HOLD_TIME, free_port, running
from benchmarks.reflector_routes import ASN, VPNS
from bmv2_env.errors import LabError
from controller.errors import UserError
from controller.management.client import ask

POLL_INTERVAL = 0.05  # seconds
PATIENCE = 120
_SITE_ID = 32  # in every remote block, and above every remote site


def seconds_to_take_in(sender: str, updates: bytes, count: int) -> float:
    """Each VPN is a service of the PE, so every block is imported."""
    with _switch() as switch, TemporaryDirectory(prefix="pe-") as scratch:
        state = Path(scratch, "state")
        with (
            running(partial(_pe, switch, state), [sender]) as pe,
            closing(Client(pe, sender)) as client,
        ):
            client.confirm()
            _await(state, switch="ready", pending_writes=0, peers_established=1)
            start = time.perf_counter()
            threading.Thread(target=client.socket.sendall, args=[updates], daemon=True).start()
            _await(state, routes=count)
            return time.perf_counter() - start


def _await(state: Path, **expected: object) -> None:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(UserError):
            if expected.items() <= ask(state, show="summary").items():
                return
        time.sleep(POLL_INTERVAL)
    raise LabError(f"the PE never had {expected}")


@contextmanager
def _switch() -> Iterator[str]:
    address, quiet = f"{ADDRESS}:{free_port()}", subprocess.DEVNULL
    command = [sys.executable, "-m", "controller", "switch", "--engine", "python"]
    with subprocess.Popen([*command, "--listen", address], stdout=quiet, stderr=quiet) as process:
        try:
            yield address
        finally:
            process.kill()


def _pe(switch: str, state: Path, directory: Path, port: int, peers: Sequence[str]) -> list[str]:
    peer = {"address": peers[0], "asn": ASN, "passive": True, "hold_time": HOLD_TIME}
    tunnel = {"to": "198.18.0.0/15", "port": 1, "next_hop_mac": "02:00:00:00:09:01", "labels": [99]}
    config = {
        "router_id": "192.0.2.1",
        "asn": ASN,
        "state_dir": str(state),
        "labels": "100000-999999",
        "switch": {"address": switch},
        "bgp": {"listen": f"{ADDRESS}:{port}", "peers": [peer]},
        "core_ports": [{"port": 1, "mac": "02:00:00:00:01:01"}],
        "tunnels": [tunnel],
        "services": {
            f"vpn{n}": {
                "rd": f"192.0.2.1:{n}",
                "route_target": f"{ASN}:{n}",
                "site_id": _SITE_ID,
                "circuits": [{"port": 2 + n // 4000, "vlan": 1 + n % 4000}],
            }
            for n in range(1, VPNS + 1)
        },
    }
    (path := directory / "pe.yaml").write_text(json.dumps(config))
    return [sys.executable, "-m", "controller", "run", str(path)]
