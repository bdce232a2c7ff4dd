"""Two PEs and a reflector, whose sessions use IPv6, TCP MD5 and TTL security.

Each customer has a host on each PE. `spare` is on another port of pe1, and `beyond` is on a core
port of pe1, where a third PE would be.
"""

import json
import signal
import socket
from contextlib import contextmanager, suppress

from bmv2_env.errors import LabError
from controller.management.client import ask
from tests.lab.networks.support import controller_log, show
from tests.support.controller import p4vpls
from tests.support.pe import core_mac, tunnel, vpls
from tests.support.waiting import wait_until

PASSWORD = "open-sesame"
NUMBERS = {"pe1": 1, "pe2": 2, "rr": 9}
PORTS = {"blue": 2, "red": 3, "green": 4}
SPARE_PORT, BEYOND_PORT = 5, 6
BEYOND_MAC = "02:00:00:00:01:06"  # pe1's, on that port
ETH_P_ALL = 3


def address(number):
    return f"2001:db8::{number}"


def host_mac(number):
    return f"02:00:00:00:00:{number:02x}"


def peer(number, **keys):
    protection = {"password": PASSWORD, "ttl_security": 1}
    return {"address": address(number), "asn": 65000, "connect_retry": 0.5, **protection, **keys}


def client(number, **keys):
    return peer(number, route_reflector_client=True, passive=True, **keys)


def service(name, number, **keys):
    vpn = 10 * (PORTS[name] - 1)
    options = {"blue": {"flow_label": "both"}, "red": {"sequencing": True}}.get(name, {})
    return vpls(vpn, number, **{"circuits": [{"port": PORTS[name]}], **options, **keys})


def settings(router):
    number = NUMBERS[router]
    common = {"router_id": f"192.0.2.{number}", "asn": 65000, "state_dir": "state"}
    if router == "rr":
        return common | {"bgp": {"listen": address(number), "peers": [client(1), client(2)]}}
    other = 3 - number
    return common | {
        "labels": f"{number}000-{number}999",
        "switch": {"address": "127.0.0.1:9559"},
        "bgp": {"peers": [peer(9)]},
        "core_ports": [
            {"port": 1, "mac": core_mac(number)},
            {"port": BEYOND_PORT, "mac": BEYOND_MAC},
        ],
        "tunnels": [
            tunnel(f"192.0.2.{other}", next_hop_mac=core_mac(other)),
            *[tunnel("192.0.2.3", port=BEYOND_PORT)] * (number == 1),
        ],
        "services": {name: service(name, number) for name in ("blue", "red")},
    }


def write_topology(directory):
    routers = {}
    for name, number in NUMBERS.items():
        (directory / f"{name}.yaml").write_text(json.dumps(settings(name)))
        routers[name] = {"config": f"{name}.yaml", "address": f"{address(number)}/64"}
    places = {f"{name}{n}": (n, port) for name, port in PORTS.items() for n in (1, 2)}
    hosts = {host: {"mac": host_mac(n)} for host, (n, _) in places.items()}
    places |= {"spare": (1, SPARE_PORT), "beyond": (1, BEYOND_PORT)}
    hosts |= {"spare": {"mac": host_mac(5)}, "beyond": {"mac": host_mac(6)}}
    links = [{"ends": [host, f"pe{n}:{port}"]} for host, (n, port) in places.items()]
    links.append({"ends": ["pe1:1", "pe2:1"], "mtu": 9000})
    path = directory / "topology.yaml"
    path.write_text(json.dumps({"routers": routers, "hosts": hosts, "links": links}))
    return path


class Provider:
    def __init__(self, lab):
        self.lab = lab

    def show(self, router, what):
        return show(self.lab, router, what)

    def log(self, router):
        return controller_log(self.lab, router)

    def write(self, router, services=None, peers=None, **keys):
        """The router's first configuration, with these services on top and these peers instead."""
        changed = settings(router) | keys
        if services:
            changed["services"] = {
                name: each for name, each in (changed["services"] | services).items() if each
            }
        if peers:
            changed["bgp"]["peers"] = peers
        self.lab.config(router).write_text(json.dumps(changed, indent=1))

    def reload(self, router, **changes):
        self.write(router, **changes)
        config = self.lab.config(router)
        return ask(config.with_name("state"), reload=str(config))["changes"]

    def p4vpls(self, router, *arguments):
        return p4vpls(*arguments, "-c", self.lab.config(router))

    def add_green(self, **keys):
        """On both PEs. The keys are for pe1."""
        self.reload("pe1", services={"green": service("green", 1, **keys)})
        self.reload("pe2", services={"green": service("green", 2)})

    def wire(self, router, name, remote_site=None):
        wires = self.show(router, "pseudowires")
        own = (each for each in wires if each["service"] == name)
        return next((each for each in own if remote_site in (None, each["remote_site"])), {})

    def wait_for_wire(self, router, name, remote_site=None):
        def up():
            found = self.wire(router, name, remote_site)
            return found.get("state") == "up" and found

        return wait_until(up, f"{name} to be up on {router}")

    def macs(self, router, name):
        rows = self.show(router, "macs")
        return {row["mac"]: (row["via"], row["kind"]) for row in rows if row["service"] == name}

    def session(self, router, number):
        peers = self.show(router, "peers")
        return next((each for each in peers if each["address"] == address(number)), {})

    def wait_for_switch(self, router, text):
        def state():
            return self.show(router, "summary").get("switch", "")

        wait_until(lambda: text in state(), f"the switch of {router} to be {text!r}")
        return state()

    def restart(self, router, process, *options):
        with suppress(LabError):  # it may have ended already
            self.lab.stop(router, process, signal.SIGKILL)
        self.lab.start(router, process, *options)

    def wait_for_rest(self):
        def at_rest(router):
            peers, wires = self.show(router, "peers"), self.show(router, "pseudowires")
            return (
                peers
                and all(each["state"] == "established" and not each["restarting"] for each in peers)
                and [(each["state"], each["stale"]) for each in wires]
                == [("up", False)] * (0 if router == "rr" else 2)
                and not self.show(router, "summary")["pending_writes"]
            )

        wait_until(lambda: all(map(at_rest, NUMBERS)), "blue and red alone to be up")

    def reset(self):
        for router in NUMBERS:
            self.reload(router)
        self.wait_for_rest()

    @contextmanager
    def tap(self, host):
        with self.lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW) as tap:
            tap.bind(("eth0", ETH_P_ALL))
            tap.setblocking(False)
            yield Tap(tap)


class Tap:
    def __init__(self, packet_socket):
        self.send = packet_socket.send
        self._socket = packet_socket
        self._frames = []

    def heard(self, text):
        """The frames so far that hold this text."""
        with suppress(BlockingIOError):
            while True:
                self._frames.append(self._socket.recv(2**16))
        return [frame for frame in self._frames if text in frame]
