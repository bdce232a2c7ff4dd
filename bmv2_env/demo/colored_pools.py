"""Pools of circuits, joined in a full mesh and in a hub with spokes (RFC 6074 3.3 and 3.4)."""

from collections import Counter
from collections.abc import Iterator

from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.segments import check_segments, ldp_wires
from bmv2_env.demo.step import Finding, Step, customers, fixed_story
from bmv2_env.demo.traffic import check_ping
from bmv2_env.lab import Lab


def check_pairs(lab: Lab) -> Iterator[Finding | str]:
    """The pairs that should be joined are the customers, which are named "SERVICE LOW-HIGH"."""
    ends: Counter[str] = Counter()
    for router in lab.topology.routers:
        for wire in ldp_wires(lab, router):
            low, high = sorted((wire["local_site"], wire["remote_site"]))
            ends[f"{wire['service']} {low}-{high}"] += 1
    wanted = customers(lab.topology)
    for pair in sorted({*ends, *wanted}):
        due = 2 if pair in wanted else 0
        yield Finding(ends[pair] == due, f"{pair} has {ends[pair]} pseudowire ends, of {due} due")


STEPS = (
    Step("BGP finds the pools, and LDP joins those on different PEs", check_segments),
    Step("The targets decide the pairs, and no pair has two pseudowires", check_pairs),
    Step("Each circuit leads to its pool, by a fixed binding or a free choice", check_isolation),
    Step("The two ends of each pseudowire ping with full-size packets", check_ping),
)

story = fixed_story(STEPS, needs=["ping"])
