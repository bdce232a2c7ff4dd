"""GoBGP as a route reflector on loopback."""

import json
import socket
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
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

    def cli(self, *arguments):
        """What the `gobgp` command answers, parsed."""
        options = ("--host", _API_ADDRESS, "--port", self.api_port, "--json")
        return json.loads(run_program("gobgp", *options, *arguments))

    def established(self):
        """The addresses of the clients whose sessions are up."""
        states = (neighbor["state"] for neighbor in self.cli("neighbor"))
        return {s["neighbor_address"] for s in states if s.get("session_state") == _ESTABLISHED}


@contextmanager
def gobgp_reflector(*, address, clients, port=None, asn=65000, router_id="192.0.2.254"):
    """Runs a reflector that waits on `address` for `clients`, a list of addresses."""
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
        "neighbors": [_client(str(client), asn, str(router_id)) for client in clients],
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
        )
        with running("gobgpd", *arguments, directory=directory) as process:

            def ready():
                assert process.poll() is None, "gobgpd has exited"
                return _api_is_up(reflector) and len(reflector.cli("neighbor")) == len(clients)

            wait_until(ready, "GoBGP to load its neighbours")
            yield reflector


def _client(address, asn, cluster_id):
    return {
        "config": {"neighbor-address": address, "peer-as": asn},
        "transport": {"config": {"passive-mode": True}},
        "route-reflector": {
            "config": {"route-reflector-client": True, "route-reflector-cluster-id": cluster_id}
        },
        "afi-safis": [{"config": {"afi-safi-name": "l2vpn-vpls"}}],
    }


def _api_is_up(reflector):
    with socket.socket() as probe:
        return probe.connect_ex((_API_ADDRESS, reflector.api_port)) == 0
