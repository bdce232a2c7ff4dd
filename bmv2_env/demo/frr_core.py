"""In-band control: PEs with no management network and no tunnels, beside FRR's OSPF and LDP."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from bmv2_env.demo.frr_labels import Switched, install, label_table
from bmv2_env.demo.headers import stack_of
from bmv2_env.demo.host_probes import check_host_is_closed
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.tracing import Trace, listed
from bmv2_env.demo.traffic import check_ping
from bmv2_env.demo.views import only_row
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab
from bmv2_env.lab.stream import Stream
from bmv2_env.lab.topology import End

_FRR = "frr"
_FRR_PORTS = {"pe1": 1, "pe2": 2}
_HOSTS = {"pe1": "blue1", "pe2": "blue2"}
_DIRECTIONS = (("pe1", "pe2"), ("pe2", "pe1"))
_BY_FRR, _BY_P = 1, 2  # the port, on either PE
_PATIENCE = 30  # seconds


def check_neighbours(lab: Lab) -> Iterator[Finding | str]:
    due = [_id(lab, pe) for pe in _HOSTS]
    for protocol, look in ("OSPF", _ospf_neighbours), ("LDP", _ldp_neighbours):
        seen = watch(partial(look, lab), lambda seen: seen == due, _PATIENCE)
        yield Finding(seen == due, f"FRR's {protocol} neighbours are {listed(seen)}")
    yield from _check_tunnels(lab, _BY_FRR)
    yield from check_pseudowires(lab)


def settled_label_table(lab: Lab) -> dict[str, Switched]:
    """Waits for FRR to pop straight to each PE. For a moment, it may reach one by the other."""
    due = {_id(lab, pe): (None, port) for pe, port in _FRR_PORTS.items()}

    def missing(table: dict[str, Switched]) -> list[str]:
        found = {to: (each.swap, each.port) for to, each in table.items()}
        return [to for to in due if found.get(to) != due[to]]

    table = watch(lambda: label_table(lab, _FRR), lambda table: not missing(table), _PATIENCE)
    if lacking := missing(table):
        raise LabError(f"FRR has no label that it pops towards {listed(lacking)}")
    return table


def check_frr_labels(lab: Lab) -> Iterator[Finding | str]:
    table = settled_label_table(lab)
    yield "FRR forwards no labels here: its label table is copied to a P4 switch, as a stand-in"
    install(lab, _FRR, table)
    yield from _check_wire(lab, _BY_FRR, "FRR", {pe: table[_id(lab, pe)].label for pe in _HOSTS})


def check_failure(lab: Lab) -> Iterator[Finding | str]:
    lab.set_link("pe1", _BY_FRR, up=False)
    yield from _check_tunnels(lab, _BY_P)
    given = {far: _tunnel(lab, near, far)["labels"] or [None] for near, far in _DIRECTIONS}
    yield from _check_wire(lab, _BY_P, "p", {pe: labels[0] for pe, labels in given.items()})


def check_repair(lab: Lab) -> Iterator[Finding | str]:
    lab.set_link("pe1", _BY_FRR, up=True)
    yield from _check_tunnels(lab, _BY_FRR)
    yield from check_frr_labels(lab)


def _check_tunnels(lab: Lab, port: int) -> Iterator[Finding]:
    def has_settled(row: Any) -> bool:
        return bool(row["origin"] == "config" or (row["port"], row["state"]) == (port, "up"))

    for near, far in _DIRECTIONS:
        row = watch(partial(_tunnel, lab, near, far), has_settled, _PATIENCE)
        yield Finding(
            has_settled(row) and row["origin"] == "ldp",
            f"{near} has its tunnel to {far} from {row['origin']}: "
            + (row["reason"] or f"port {row['port']}, labels {row['labels']}"),
        )


def _check_wire(lab: Lab, port: int, giver: str, labels: dict[str, Any]) -> Iterator[Finding]:
    with Stream(lab, _HOSTS["pe1"], _HOSTS["pe2"]) as stream:
        stream.wait_for_flow()
    with Trace(lab, [End(pe, port) for pe in _HOSTS]) as trace:
        for near, far in _DIRECTIONS:
            frame = trace.broadcast(_HOSTS[near])
            sent = trace.labels(End(near, port), frame)
            arrived = stack_of(trace.wait_for(End(far, port), frame)).labels
            inner = only_row(lab, far, "pseudowires", service="blue")["in_label"]
            yield Finding(
                (sent, arrived) == ([[labels[far], inner]], [inner]),
                f"{near} sends {listed(sent)}, where {giver} gave {labels[far]}, "
                f"and {far} receives {arrived}",
            )


def _id(lab: Lab, router: str) -> str:
    return str(lab.topology.routers[router].loopback)


def _tunnel(lab: Lab, near: str, far: str) -> Any:
    rows = (row for row in lab.show(near, "tunnels") if row["to"] == f"{_id(lab, far)}/32")
    unknown = dict.fromkeys(("port", "labels", "state"))
    return next(rows, unknown | {"origin": "nowhere", "reason": "no service needs one"})


def _ospf_neighbours(lab: Lab) -> list[str]:
    found = json.loads(lab.vtysh(_FRR, "show ip ospf neighbor json")).get("neighbors", {})
    # Releases of FRR differ in the name of the state's field.
    return sorted(name for name, links in found.items() if "Full" in json.dumps(links))


def _ldp_neighbours(lab: Lab) -> list[str]:
    found = json.loads(lab.vtysh(_FRR, "show mpls ldp neighbor json")).get("neighbors", [])
    return sorted(each["neighborId"] for each in found if each["state"] == "OPERATIONAL")


STEPS = (
    Step("OSPF, LDP and BGP run in band, and give the tunnels", check_neighbours, True),
    Step("The labels on the wire are FRR's", check_frr_labels, True),
    Step("The customer's hosts ping each other with full-size packets", check_ping),
    Step(
        "What a customer sends to the PE's own MACs and addresses reaches no host",
        partial(check_host_is_closed, customer="blue1", pe="pe1"),
    ),
    Step("When pe1's link to FRR fails, both tunnels move to our own LDP router", check_failure),
    Step("When it is repaired, they move back", check_repair),
)

story = fixed_story(STEPS, needs=["ping"])
