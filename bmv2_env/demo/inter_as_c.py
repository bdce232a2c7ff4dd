"""PEs in two ASes that signal to each other, over tunnels learned from labelled routes."""

import signal
from collections.abc import Iterator
from functools import partial

from bmv2_env.demo.borders import EAST, WEST, Direction, check_stacks
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.tracing import listed
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.demo.views import only_row, router_id
from bmv2_env.lab import Lab
from bmv2_env.lab.stream import Stream

_PES = ("pe1", "pe2")


def check_routes(lab: Lab) -> Iterator[Finding | str]:
    for way in (EAST, WEST):
        pe, border, _, far_pe = way.routers
        far = router_id(lab, far_pe)
        hops = {route["next_hop"] for route in lab.show(pe, "routes") if route["peer"] == far}
        yield Finding(hops == {far}, f"{pe:<5} has {far_pe}'s block with next hop {listed(hops)}")
        tunnel = only_row(lab, pe, "tunnels", to=f"{far}/32")
        yield Finding(
            (tunnel["origin"], tunnel["state"]) == ("bgp", "up"),
            f"{pe:<5} has its tunnel to {far} from {tunnel['origin']}, labels {tunnel['labels']}",
        )
        blocks = len(lab.show(border, "routes"))
        relayed = sorted(relay["route"] for relay in lab.show(border, "relays"))
        yield Finding(
            not blocks and all(f"{router_id(lab, each)}/32" in relayed for each in _PES),
            f"{border} holds {blocks} VPN routes, and relays {listed(relayed)}",
        )
    yield from check_pseudowires(lab)


def _signalled(lab: Lab, way: Direction) -> list[list[int]]:
    """On each link: the configured tunnel, the next border's label for the PE, and the PE's own."""
    last = way.routers[-1]
    inner = only_row(lab, last, "pseudowires")["in_label"]
    route = f"{router_id(lab, last)}/32"
    stacks = []
    for router, to in zip(way.routers, way.routers[1:], strict=False):
        outer = only_row(lab, router, "tunnels", to=f"{router_id(lab, to)}/32")["labels"]
        middle = [] if to == last else [only_row(lab, to, "relays", route=route)["in_base"]]
        stacks.append([*outer, *middle, inner])
    return stacks


def cut_link(lab: Lab) -> Iterator[Finding | str]:
    link = EAST.exits[1]
    lab.set_link(link.node, link.port, up=False)
    yield from (_has_no_tunnel(lab, pe) for pe in _PES)
    lab.set_link(link.node, link.port, up=True)
    yield from _recovery(lab)


def withdraw_route(lab: Lab) -> Iterator[Finding | str]:
    config, tunnel = lab.config("asbr2"), f"to: {router_id(lab, 'pe2')},"
    original = config.read_text()
    config.write_text("".join(line for line in original.splitlines(True) if tunnel not in line))
    lab.send_signal("asbr2", "controller", signal.SIGHUP)
    yield "asbr2 is reloaded without its tunnel to pe2, and so withdraws the route"
    yield _has_no_tunnel(lab, "pe1")
    config.write_text(original)
    lab.send_signal("asbr2", "controller", signal.SIGHUP)
    yield from _recovery(lab)


def _reason(lab: Lab, pe: str) -> str:
    return only_row(lab, pe, "pseudowires")["reason"] or "up"


def _has_no_tunnel(lab: Lab, pe: str) -> Finding:
    reason = watch(partial(_reason, lab, pe), lambda seen: seen.startswith("no tunnel"), PATIENCE)
    return Finding(reason.startswith("no tunnel"), f"{pe}'s pseudowire: {reason}")


def _recovery(lab: Lab) -> Iterator[Finding]:
    lab.wait_until_ready(PATIENCE)
    with Stream(lab, EAST.sender, WEST.sender, stalled_interval=0.1) as stream:
        stream.wait_for_flow()
    yield Finding(not stream.faults, "once it is back, both ends are up and frames flow both ways")


STEPS = (
    Step("The PEs exchange blocks, and the borders only routes to the PEs", check_routes),
    Step("Each link carries the stack signalled", partial(check_stacks, signalled=_signalled)),
    Step("The hosts ping each other with full-size packets", check_ping),
    Step("The pseudowire follows the link between the ASes down and up", cut_link),
    Step("The pseudowire follows the labelled route down and up", withdraw_route),
)

story = fixed_story(STEPS, needs=["ping"])
