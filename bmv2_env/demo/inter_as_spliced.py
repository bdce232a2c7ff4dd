"""Pseudowires that two border routers join from three segments (RFC 6074 section 4.2)."""

from collections.abc import Iterator
from functools import partial

from bmv2_env.demo.circuit_status import CircuitFailure
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.segments import check_segments, check_sessions, ldp_wires
from bmv2_env.demo.step import Finding, Step, customers, fixed_story
from bmv2_env.demo.traffic import check_ping
from bmv2_env.lab import Lab

_SESSIONS = {
    "pe1": ["asbr1"],
    "asbr1": ["pe1", "asbr2"],
    "asbr2": ["asbr1", "pe2"],
    "pe2": ["asbr2"],
}


def check_splices(lab: Lab) -> Iterator[Finding | str]:
    for router, peers in _SESSIONS.items():
        services = [wire["service"] for wire in ldp_wires(lab, router)]
        for service in customers(lab.topology):
            count, due = services.count(service), len(peers)
            yield Finding(count == due, f"{service:<5} {router} has {count} of {due} segments")
    yield from check_segments(lab)


STEPS = (
    Step("Each pseudowire has three segments, with labels of their own", check_splices),
    Step("No LDP session joins the PEs", partial(check_sessions, expected=_SESSIONS)),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("The customers never see each other", check_isolation),
    Step(
        "The line's circuit fails, and its status crosses both borders",
        CircuitFailure("line", "pe1", 12, far_router="pe2").check,
    ),
    Step(
        "The bridge's only circuit fails, and its status crosses the other way",
        CircuitFailure("blue", "pe2", 11, far_router="pe1").check,
    ),
)

story = fixed_story(STEPS, needs=["ping"])
