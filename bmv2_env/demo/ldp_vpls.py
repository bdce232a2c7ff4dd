"""A VPLS that BGP discovers and LDP signals, beside one that BGP signals."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from ipaddress import IPv4Address

from bmv2_env.demo.flooding import check_flooding
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.management_capture import ManagementCapture
from bmv2_env.demo.segments import check_segments, ldp_wires, routers_by_address
from bmv2_env.demo.step import Finding, Step, watch
from bmv2_env.demo.tracing import listed
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import only_row, router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.capture import Capture
from bmv2_env.programs import find

_PES = ("pe1", "pe2", "pe3")
# What precedes a route of 12 bytes: their number in two bytes, or that of their bits in one.
_LENGTHS = {"standard": (12).to_bytes(2), "Cisco": (96).to_bytes(1)}
_FORMS = {"pe1": "standard", "pe2": "Cisco"}


def check_discovery(lab: Lab) -> Iterator[Finding | str]:
    names = routers_by_address(lab)
    for pe in _PES:
        peers = [names[row["address"]] for row in lab.show(pe, "peers")]
        hops = {names[row["next_hop"]] for row in lab.show(pe, "members")} - {pe}
        yield Finding(
            peers == ["rr"] and hops == set(_PES) - {pe},
            f"{pe} peers with {listed(peers)}, and finds blue at {listed(sorted(hops))}",
        )
    ases = [only_row(lab, "rr", "peers", address=router_id(lab, pe))["asn"] for pe in _PES]
    yield Finding(ases[0] == ases[1] != ases[2], f"the PEs are in the ASes {listed(ases)}")
    for pe in ("pe1", "pe2"):
        red = only_row(lab, pe, "pseudowires", service="red")
        yield Finding(
            (red["signalling"], red["state"]) == ("bgp", "up"),
            f"{pe} has red by {red['signalling']} over the same session: {red['state']}",
        )


def check_lengths(captures: Mapping[str, Capture], lab: Lab) -> Iterator[Finding | str]:
    for pe, capture in captures.items():
        address, _, number = only_row(lab, pe, "services", service="blue")["rd"].partition(":")
        rd = b"\0\1" + IPv4Address(address).packed + int(number).to_bytes(2)
        route = rd + IPv4Address(router_id(lab, pe)).packed
        sent = b"".join(frame.data for frame in capture.frames if frame.outgoing)
        forms = [form for form, length in _LENGTHS.items() if length + route in sent]
        yield Finding(forms == [_FORMS[pe]], f"{pe} sent its route in the {listed(forms)} form")


def check_withdrawal(lab: Lab) -> Iterator[Finding | str]:
    """pe1 keeps blue4's circuit, so only a withdrawal can tell the others about blue1."""

    def known(pe: str) -> list[str]:
        macs = {row["mac"] for row in lab.show(pe, "macs") if row["service"] == "blue"}
        return [host for host in ("blue1", "blue4") if lab.topology.hosts[host].mac in macs]

    def expect(hosts: list[str]) -> Iterator[Finding]:
        for pe in _PES[1:]:
            seen = watch(partial(known, pe), lambda now: now == hosts, PATIENCE)
            up = all(wire["state"] == "up" for wire in ldp_wires(lab, pe))
            mesh = "up" if up else "DOWN"
            yield Finding(seen == hosts and up, f"{pe} knows {listed(seen)}; its mesh is {mesh}")

    yield from expect(["blue1", "blue4"])
    lab.set_link("blue1", up=False)
    try:
        yield "blue1's circuit is down"
        yield from expect(["blue4"])
    finally:
        lab.set_link("blue1", up=True)


@contextmanager
def story(lab: Lab) -> Iterator[Sequence[Step]]:
    find("ping")
    with ExitStack() as stack:
        captures = {pe: stack.enter_context(ManagementCapture(lab, pe)) for pe in _FORMS}
        yield (
            Step("One BGP session each finds blue's PEs, in both ASes", check_discovery),
            Step("One PE writes its route as Cisco does", partial(check_lengths, captures)),
            Step("LDP signals a full mesh, by the names that BGP gave", check_segments),
            Step("Each customer's hosts ping each other with full-size packets", check_ping),
            Step("A broadcast reaches each site once", check_flooding),
            Step("The customers never see each other", check_isolation),
            Step("A circuit fails, and its MACs are withdrawn from the mesh", check_withdrawal),
        )
