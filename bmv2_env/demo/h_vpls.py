"""Spokes, which a bridge treats as circuits and not as part of its mesh (RFC 4762 section 10)."""

from collections.abc import Iterator
from functools import partial

from bmv2_env.demo.flooding import check_flooding
from bmv2_env.demo.segments import check_segments, check_sessions, ldp_wires, routers_by_address
from bmv2_env.demo.step import Finding, Step, fixed_story
from bmv2_env.demo.traffic import check_ping
from bmv2_env.lab import Lab

_SESSIONS = {"access": ["pe1"], "pe1": ["access", "pe2"], "pe2": ["pe1"]}


def check_spokes(lab: Lab) -> Iterator[Finding | str]:
    names = routers_by_address(lab)
    for wire in ldp_wires(lab, "pe1"):
        peer, kind = names[wire["remote_pe"]], "a spoke" if wire["spoke"] else "in the mesh"
        text = f"pe1's pseudowire {wire['remote_site']} to {peer} is {kind}"
        yield Finding(wire["spoke"] == (peer == "access"), text)


STEPS = (
    Step("LDP signals the mesh and the spokes", check_segments),
    Step("The access router knows only its PE", partial(check_sessions, expected=_SESSIONS)),
    Step("The spokes are outside the split horizon", check_spokes),
    Step("A broadcast goes from spoke to spoke and to the mesh, exactly once", check_flooding),
    Step("The hosts ping each other with full-size packets", check_ping),
)

story = fixed_story(STEPS, needs=["ping"])
