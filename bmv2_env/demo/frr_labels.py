"""Copies FRR's label table into a P4 switch, which stands in for the kernel's MPLS forwarding."""

import json
from typing import Any, NamedTuple

from bmv2_env.lab import Lab
from bmv2_env.lab.located import read
from bmv2_env.programs import find


class Switched(NamedTuple):
    label: int
    swap: int | None  # None to pop
    port: int
    next_hop_mac: str


def tap_ports(lab: Lab, router: str) -> dict[str, int]:
    """The port that each tap mirrors."""
    section = read(lab.config(router)).get("core_ports")
    pairs = ((each.get("tap"), each.get("port")) for each in (section.items() if section else ()))
    return {tap.text(): int(port.text()) for tap, port in pairs if tap and port}


def label_table(lab: Lab, router: str) -> dict[str, Switched]:
    """What FRR would give the kernel, for each router that it has a label and a next hop for."""
    bindings = json.loads(lab.vtysh(router, "show mpls ldp binding json")).get("bindings", [])
    routes = {each["dst"]: each for each in _listing(lab, router, "route")}
    macs = {each["dst"]: each.get("lladdr") for each in _listing(lab, router, "neighbour")}
    ports, table = tap_ports(lab, router), {}
    for binding in bindings:
        to, ours, theirs = binding["prefix"], binding["localLabel"], binding["remoteLabel"]
        route = routes.get(to := to.removesuffix("/32"), {})
        mac = macs.get(route.get("gateway"))
        if binding["inUse"] and mac and ours.isdecimal():
            swap = None if theirs == "imp-null" else 0 if theirs == "exp-null" else int(theirs)
            table[to] = Switched(int(ours), swap, ports[route["dev"]], mac)
    return table


def install(lab: Lab, router: str, table: dict[str, Switched]) -> None:
    """Makes these the router's `transit` entries."""
    entries = [
        {"label": label, "port": port, "next_hop_mac": mac}
        | ({"pop": True} if swap is None else {"swap": swap})
        for label, swap, port, mac in table.values()
    ]
    original = lab.topology.routers[router].config.read_text()
    lab.config(router).write_text(f"{original}\ntransit: {json.dumps(entries)}\n")
    lab.reload(router)


def _listing(lab: Lab, router: str, what: str) -> Any:
    return json.loads(lab.run(router, find("ip"), "-4", "-json", what).stdout)
