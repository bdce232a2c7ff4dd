"""Border routers that announce label blocks again, and swap the labels."""

from collections.abc import Iterator
from functools import partial

from bmv2_env.demo.borders import EAST, WEST, Direction, check_stacks
from bmv2_env.demo.headers import ETHERNET, on_pseudowire, stack_of
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.step import Finding, Step, fixed_story
from bmv2_env.demo.tracing import Trace, listed, send, signed_broadcast
from bmv2_env.demo.traffic import check_ping
from bmv2_env.demo.views import only_row, router_id
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab
from bmv2_env.lab.topology import End

_INTO_FIRST_AS = WEST.exits[1]


def _signalled(lab: Lab, way: Direction) -> list[list[int]]:
    """From the PE's label, through each border's `show relays`."""
    labels = [only_row(lab, way.routers[0], "pseudowires", service="blue")["out_label"]]
    for border in way.routers[1:3]:
        swaps = {
            relay["in_base"] + index: relay["out_base"] + index
            for relay in lab.show(border, "relays")
            if relay["in_base"]
            for index in range(relay["size"])
        }
        if labels[-1] not in swaps:
            raise LabError(f"{border} relays no block with label {labels[-1]}")
        labels.append(swaps[labels[-1]])
    return [[label] for label in labels]


def check_relays(lab: Lab) -> Iterator[Finding | str]:
    for way in (EAST, WEST):
        first, border, _, last = way.routers
        labels = [label for (label,) in _signalled(lab, way)]
        wire = only_row(lab, first, "pseudowires", service="blue")
        expected = only_row(lab, last, "pseudowires", service="blue")["in_label"]
        yield Finding(
            labels[-1] == expected and len(set(labels)) == len(labels),
            f"blue  {first} to {last}: labels {listed(labels)}, and {last} expects {expected}",
        )
        yield Finding(
            (wire["next_hop"], wire["remote_pe"]) == (router_id(lab, border), router_id(lab, last)),
            f"blue  {first} has the next hop {wire['next_hop']} for the PE {wire['remote_pe']}",
        )


def check_label_space(lab: Lab) -> Iterator[Finding | str]:
    """Tries every label that the first AS uses, but for the block of blue's that it announced."""
    with Trace(lab, [_INTO_FIRST_AS]) as trace:
        genuine = trace.wait_for(_INTO_FIRST_AS, trace.broadcast(WEST.sender))
        header, announced = genuine[:ETHERNET], stack_of(genuine).labels[-1]
        others = [label for block in _blocks(lab) if announced not in block for label in block]
        forged, control = (signed_broadcast(lab, WEST.sender) for _ in range(2))
        send(lab, _INTO_FIRST_AS, *(header + on_pseudowire(label, forged) for label in others))
        send(lab, _INTO_FIRST_AS, header + on_pseudowire(announced, control))
        trace.wait_for(End(EAST.sender), control)
        for host in ("red1", "red2", EAST.sender):
            trace.flush(host)
    heard = trace.hearers(control)
    yield Finding(
        heard == [EAST.sender], f"the announced label {announced} reaches {listed(heard)}"
    )
    heard = trace.hearers(forged)
    yield Finding(
        bool(others) and not heard,
        f"{len(others)} other labels of pe1 and asbr1, red's among them, reach {listed(heard)}",
    )


def _blocks(lab: Lab) -> Iterator[range]:
    for router in EAST.routers[:2]:
        for service in lab.show(router, "services"):
            for block in service["blocks"]:
                yield range(block["base"], block["base"] + block["size"])
        for relay in lab.show(router, "relays"):
            if base := relay["in_base"]:
                yield range(base, base + relay["size"])


def check_red_stays(lab: Lab) -> Iterator[Finding | str]:
    red = only_row(lab, "pe1", "services", service="red")["rd"]
    targets = set(only_row(lab, "asbr1", "routes", rd=red)["route_targets"])
    heard = {target for route in lab.show("asbr2", "routes") for target in route["route_targets"]}
    yield Finding(
        bool(heard) and not heard & targets, f"asbr2 has routes of {listed(sorted(heard))}"
    )
    border = EAST.exits[1]
    with Trace(lab, [border]) as trace:
        crossed = len(trace.copies(border, trace.broadcast("red1")))
    yield Finding(not crossed, f"{crossed} copies of red's broadcast leave the AS")


STEPS = (
    Step("Each border gives blue's blocks its own labels and next hop", check_relays),
    Step(
        "The label on each link is the one signalled", partial(check_stacks, signalled=_signalled)
    ),
    Step("From the other AS, only blue's announced label leads anywhere", check_label_space),
    Step("Red's routes and frames stay in their AS", check_red_stays),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("The customers never see each other", check_isolation),
)

story = fixed_story(STEPS, needs=["ping"])
