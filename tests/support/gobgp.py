"""GoBGP on loopback, as a route reflector or as a plain internal peer."""

import json
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tests.support.ports import free_port
from tests.support.third_party import run_program, running
from tests.support.waiting import wait_until

_API_ADDRESS = "127.0.0.1"
_ESTABLISHED = 6


@dataclass(frozen=True)
class GoBgp:
    address: str
    port: int
    api_port: int
    process: subprocess.Popen | None = None

    def cli(self, *arguments):
        """What the `gobgp` command answers, parsed."""
        options = ("--host", _API_ADDRESS, "--port", self.api_port, "--json")
        return json.loads(run_program("gobgp", *options, *arguments) or "null")

    def routes_from(self, neighbor):
        """How many VPLS routes it holds from a neighbour."""
        families = (each["state"] for each in self.cli("neighbor", neighbor)["afi_safis"])
        return sum(each.get("received", 0) for each in families if each["family"]["afi"] == 25)

    def crash(self):
        self.process.kill()
        self.process.wait()

    def established(self):
        """The addresses of the clients whose sessions are up."""
        states = (neighbor["state"] for neighbor in self.cli("neighbor"))
        return {s["neighbor_address"] for s in states if s.get("session_state") == _ESTABLISHED}


@contextmanager
def gobgp_reflector(
    *, address, clients, port=None, asn=65000, router_id="192.0.2.254", restarted=False, **features
):
    """Runs a reflector that waits on `address` for `clients`, a list of addresses.

    `features` are the options of `_neighbor`.
    """
    reflector = GoBgp(str(address), port or free_port(address), free_port(_API_ADDRESS))
    config = {
        "global": {
            "config": {
                "as": asn,
                "router-id": str(router_id),
                "port": reflector.port,
                "local-address-list": [reflector.address],
            }
        },
        "neighbors": [
            _neighbor(str(client), asn, str(router_id), **features) for client in clients
        ],
    }
    with tempfile.TemporaryDirectory(prefix="gobgp-") as directory:
        path = Path(directory, "config.json")
        path.write_text(json.dumps(config))
        arguments = (
            f"--config-file={path}",
            "--config-type=json",
            f"--api-hosts={_API_ADDRESS}:{reflector.api_port}",
            "--pprof-disable",
            "--log-plain",
            *(["--graceful-restart"] if restarted else []),
        )
        with running("gobgpd", *arguments, directory=directory) as process:

            def ready():
                assert process.poll() is None, "gobgpd has exited"
                return _api_is_up(reflector) and len(reflector.cli("neighbor")) == len(clients)

            wait_until(ready, "GoBGP to load its neighbours")
            yield replace(reflector, process=process)


def gobgp_pe(*, address, reflector, **options):
    """Runs an internal peer that waits on `address` for its reflector."""
    return gobgp_reflector(address=address, clients=[reflector], client=False, **options)


def _neighbor(
    address,
    asn,
    cluster_id,
    *,
    families=("l2vpn-vpls",),
    peer_asns=None,
    client=True,
    constraint=False,
    graceful_restart=False,
    password="",
):
    families = [*families, *(["rtc"] if constraint else [])]
    asn = (peer_asns or {}).get(address, asn)
    restart = {"config": {"enabled": graceful_restart}}
    return {
        "config": {"neighbor-address": address, "peer-as": asn, "auth-password": password},
        "graceful-restart": restart,
        "ebgp-multihop": {"config": {"enabled": bool(peer_asns), "multihop-ttl": 8}},
        "transport": {"config": {"passive-mode": True}},
        "route-reflector": {
            "config": {"route-reflector-client": client, "route-reflector-cluster-id": cluster_id}
        },
        "afi-safis": [
            {"config": {"afi-safi-name": name}, "mp-graceful-restart": restart} for name in families
        ],
    }


def _api_is_up(reflector):
    with socket.socket() as probe:
        return probe.connect_ex((_API_ADDRESS, reflector.api_port)) == 0
