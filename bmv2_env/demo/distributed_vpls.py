"""The U-PEs and N-PEs of RFC 6074 section 3.5, and an ordinary PE that joins them."""

from collections.abc import Iterator, Mapping
from functools import partial

from bmv2_env.demo.flooding import check_flooding
from bmv2_env.demo.later import start_later_services
from bmv2_env.demo.segments import check_segments, check_sessions, ldp_wires, routers_by_address
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.tracing import listed
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.lab import Lab

Lists = Mapping[str, Mapping[str, Mapping[str, int]]]  # by N-PE, list and router

_RFC_LISTS = {
    "e": {"local": {"a": 3, "b": 3}, "remote": {"f": 2}},
    "f": {"local": {"c": 3, "d": 3}, "remote": {"e": 2}},
}
_LISTS_WITH_G = {
    "e": {"local": {"a": 4, "b": 4}, "remote": {"f": 2, "g": 1}},
    "f": {"local": {"c": 4, "d": 4}, "remote": {"e": 2, "g": 1}},
}
_SESSIONS = {"a": ["e"], "b": ["e"], "c": ["f"], "d": ["f"], "g": ["e", "f"]}


def check_lists(lab: Lab, expected: Lists) -> Iterator[Finding | str]:
    names = routers_by_address(lab)
    for n_pe, lists in expected.items():
        rows = lab.show(n_pe, "distributed")
        for kind, wanted in lists.items():
            counts = {row["address"]: row["count"] for row in rows if row["list"] == kind}
            found = {names.get(address, address): count for address, count in counts.items()}
            entries = listed(f"<{count}, {name}>" for name, count in found.items())
            yield Finding(found == wanted, f"{n_pe}'s {kind} list is {entries}")


def check_joining(lab: Lab) -> Iterator[Finding | str]:
    def count_up(router: str) -> int:
        return sum(wire["state"] == "up" for wire in ldp_wires(lab, router))

    start_later_services(lab, "g")
    others = len(_SESSIONS) - 1
    for router in _SESSIONS:
        up = watch(partial(count_up, router), lambda count: count == others, PATIENCE)
        yield Finding(up == others, f"{router} has {up} pseudowires up, for {others} other bridges")
    yield from check_lists(lab, _LISTS_WITH_G)


STEPS = (
    Step("The N-PEs work out the RFC's lists", partial(check_lists, expected=_RFC_LISTS)),
    Step("An ordinary PE joins, and each list grows", check_joining, ends_on_failure=True),
    Step("The two ends of each segment agree", check_segments),
    Step("Each U-PE has one session", partial(check_sessions, expected=_SESSIONS)),
    Step("A broadcast reaches each site once", check_flooding),
    Step("The hosts ping each other with full-size packets", check_ping),
)

story = fixed_story(STEPS, needs=["ping"])
