"""ExaBGP as a remote PE on loopback."""

import getpass
import json
import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.third_party import find_program, running

_CONFIG = """
process commands {{
    run {cat} {commands};
    encoder text;
}}
process events {{
    run {sh} {recorder};
    encoder json;
}}
neighbor {peer_address} {{
    router-id {router_id};
    local-address {address};
    local-as {asn};
    peer-as {peer_asn};
    {transport}
    group-updates false;
    family {{ l2vpn vpls; }}
    capability {{ route-refresh enable; asn4 {asn4}; }}
    api commands {{ processes [ commands ]; }}
    api events {{
        processes [ events ];
        neighbor-changes;
        receive {{ parsed; update; notification; }}
    }}
}}
"""


class ExaBgp:
    """No method blocks, so any of them can be polled from an event loop."""

    def __init__(self, process, router_id, commands, events):
        self._process = process
        self._router_id = router_id
        self._commands = commands
        self._events = events

    def command(self, line):
        """Any command of ExaBGP's API."""
        self._commands.write(f"{line}\n".encode())

    def announce(
        self,
        rd,
        site_id,
        offset,
        size,
        base,
        *,
        targets,
        next_hop=None,
        l2info=(19, 0, 1500, 0),
        extra="",
    ):
        """`l2info` is encapsulation, flags, MTU and preference; `extra` is ExaBGP's own syntax."""
        communities = [f"target:{target}" for target in targets]
        if l2info:
            communities.append("l2info:" + ":".join(map(str, l2info)))
        route = self._route(rd, site_id, offset, size, base, next_hop)
        self.command(f"announce {route} extended-community [ {' '.join(communities)} ] {extra}")

    def withdraw(self, rd, site_id, offset, size, base, *, next_hop=None):
        self.command(f"withdraw {self._route(rd, site_id, offset, size, base, next_hop)}")

    def events(self):
        """All that ExaBGP has reported, as its own JSON."""
        assert self._process.poll() is None, "ExaBGP has exited"
        whole_lines = self._events.read_text().split("\n")[:-1]
        return [json.loads(line) for line in whole_lines if line.startswith("{")]

    def established(self):
        states = [event["neighbor"]["state"] for event in self._of_type("state")]
        return states[-1:] == ["up"]

    def messages(self):
        """Each UPDATE received, as {"update": ...} or {"eor": ...}."""
        return [event["neighbor"]["message"] for event in self._of_type("update")]

    def routes(self):
        """The routes that ExaBGP holds now, by (rd, site id, offset).

        Each has `rd`, `endpoint`, `offset`, `size`, `base`, `next_hop`, `communities` (the
        extended ones, as text) and `attributes`.
        """
        routes = {}
        for event in self.events():
            neighbor = event.get("neighbor", {})
            if neighbor.get("state") == "down":
                routes.clear()
            update = neighbor.get("message", {}).get("update", {})
            for nlri in update.get("withdraw", {}).get("l2vpn vpls", []):
                routes.pop(_key(nlri), None)
            attributes = update.get("attribute", {})
            communities = [each["string"] for each in attributes.get("extended-community", [])]
            for next_hop, nlris in update.get("announce", {}).get("l2vpn vpls", {}).items():
                path = {"next_hop": next_hop, "communities": communities, "attributes": attributes}
                routes.update({_key(nlri): nlri | path for nlri in nlris})
        return routes

    def _of_type(self, kind):
        return [event for event in self.events() if event["type"] == kind]

    def _route(self, rd, site_id, offset, size, base, next_hop):
        assert base <= 0xFFFF, "ExaBGP silently drops a command with a label base above 65535"
        return (
            f"vpls rd {rd} endpoint {site_id} offset {offset} size {size} base {base}"
            f" next-hop {next_hop or self._router_id}"
        )


def _key(nlri):
    return nlri["rd"], nlri["endpoint"], nlri["offset"]


@contextmanager
def exabgp(
    *,
    address,
    router_id,
    peer_address,
    peer_port=None,
    listen_port=None,
    asn=65000,
    peer_asn=65000,
    four_octet_as=True,
):
    """Runs ExaBGP on `address`. It connects to `peer_port`, or else waits on `listen_port`."""
    assert (peer_port is None) != (listen_port is None), "give one of peer_port and listen_port"
    with tempfile.TemporaryDirectory(prefix="exabgp-") as directory:
        names = ("commands", "events", "recorder", "config")
        commands, events, recorder, config = (Path(directory, name) for name in names)
        os.mkfifo(commands)
        events.touch()
        # ExaBGP takes a process for dead once its output is closed, so hold that open as 3.
        recorder.write_text(f"exec cat 3>&1 >'{events}'\n")
        config.write_text(
            _CONFIG.format(
                cat=find_program("cat"),
                sh=find_program("sh"),
                commands=commands,
                recorder=recorder,
                address=address,
                router_id=router_id,
                asn=asn,
                peer_address=peer_address,
                peer_asn=peer_asn,
                asn4="enable" if four_octet_as else "disable",
                transport=(
                    f"connect {peer_port};" if peer_port else f"listen {listen_port}; passive true;"
                ),
            )
        )
        env = os.environ | {
            "exabgp_tcp_bind": "",
            "exabgp_api_cli": "false",
            "exabgp_api_ack": "false",
            "exabgp_daemon_drop": "false",
            "exabgp_daemon_user": getpass.getuser(),
        }
        # Opening a FIFO for reading too means not waiting for its reader.
        with (
            commands.open("r+b", buffering=0) as pipe,
            running("exabgp", "server", config, directory=directory, env=env) as process,
        ):
            yield ExaBgp(process, router_id, pipe, events)
