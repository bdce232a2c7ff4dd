"""The labels of the draft's worked example, and failures that only a status vector can report."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step, fixed_story, watch
from bmv2_env.demo.traffic import PATIENCE, check_ping
from bmv2_env.lab import Lab

Wires = dict[tuple[str, int, int], dict[str, Any]]  # by service, local site and remote site

_BY_VECTOR = "the remote PE reports its circuit or tunnel down"
# From draft-kompella-l2vpn-l2vpn-00 section 3.3.2: each CE's label to the other, and back.
_DRAFT_LABELS = {("pe0", 0, 4): (4000, 1004), ("pe2", 4, 0): (1004, 4000)}


def check_draft_labels(lab: Lab) -> Iterator[Finding | str]:
    for (router, local, remote), expected in _DRAFT_LABELS.items():
        wire = _wires(lab, router).get(("vpn1", local, remote), {})
        found = wire.get("out_label"), wire.get("in_label")
        text = f"{router} sends from CE{local} to CE{remote} with {found[0]}, expects {found[1]}"
        if found != expected:
            text += f"; the draft has {expected[0]} and {expected[1]}"
        yield Finding(found == expected, text)


@dataclass(frozen=True, slots=True)
class Outage:
    """A port that one connection alone needs. Its hosts are of customer "SERVICE LOW-HIGH"."""

    router: str
    port: int
    far_router: str
    service: str
    site: int
    far_site: int

    def check(self, lab: Lab) -> Iterator[Finding | str]:
        near = self.service, self.site, self.far_site
        far = self.service, self.far_site, self.site
        name = f"{self.service} {min(near[1:])}-{max(near[1:])}"

        lab.set_link(self.router, self.port, up=False)
        try:
            yield f"{self.router} port {self.port} is down"
            wires = _watch(lab, [self.far_router], lambda now: far not in _up(now))
            reason = (wires[far]["reason"] or "still up") if far in wires else "withdrawn"
            yield Finding(reason == _BY_VECTOR, f"{name} at {self.far_router}: {reason}")
            wires = _wires(lab, *_pes(lab))
            others = wires.keys() - {near, far}
            yield Finding(
                _up(wires) == others,
                f"{len(_up(wires))} ends of connections are up, and {len(others)} should be",
            )
            yield from check_ping(lab, lambda customer: customer != name)
        finally:
            lab.set_link(self.router, self.port, up=True)

        yield f"{self.router} port {self.port} is up"
        ends = {near, far}
        wires = _watch(lab, [self.router, self.far_router], lambda now: ends <= _up(now))
        back = len(ends & _up(wires))
        yield Finding(back == len(ends), f"{name} is up at {back} of its {len(ends)} ends")
        yield from check_ping(lab, lambda customer: customer == name)


def _pes(lab: Lab) -> list[str]:
    return [router.name for router in lab.topology.routers.values() if router.pseudowires]


def _wires(lab: Lab, *routers: str) -> Wires:
    rows = (row for router in routers for row in lab.show(router, "pseudowires"))
    return {(row["service"], row["local_site"], row["remote_site"]): row for row in rows}


def _up(wires: Wires) -> set[tuple[str, int, int]]:
    return {key for key, wire in wires.items() if wire["state"] == "up"}


def _watch(lab: Lab, routers: list[str], is_done: Callable[[Wires], bool]) -> Wires:
    return watch(lambda: _wires(lab, *routers), is_done, PATIENCE)


STEPS = (
    Step("The PEs find each other by BGP, and agree on labels", check_pseudowires),
    Step("The labels are those of the draft's worked example", check_draft_labels),
    Step("The two ends of each connection ping with full-size packets", check_ping),
    Step("No frame reaches a circuit that it was not for", check_isolation),
    Step(
        "One circuit fails, and the status vector tells the far end",
        Outage("pe0", 5, far_router="pe2", service="raw", site=1, far_site=3).check,
    ),
    Step(
        "One tunnel fails, and the status vector tells the far end",
        Outage("pe0", 2, far_router="pe1", service="raw", site=1, far_site=2).check,
    ),
)

story = fixed_story(STEPS, needs=["ping"])
