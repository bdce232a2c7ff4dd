"""Pseudowires that two border routers join from three segments (RFC 6074 section 4.2)."""

from functools import partial

from bmv2_env.demo.circuit_status import CircuitFailure
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.segments import check_segments, check_sessions
from bmv2_env.demo.step import Step, fixed_story
from bmv2_env.demo.traffic import check_ping

_SESSIONS = {
    "pe1": ["asbr1"],
    "asbr1": ["pe1", "asbr2"],
    "asbr2": ["asbr1", "pe2"],
    "pe2": ["asbr2"],
}

STEPS = (
    Step("Each pseudowire has three segments, with labels of their own", check_segments),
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
