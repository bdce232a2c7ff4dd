"""Runs a demonstration's steps in a lab of its own, and tells the story."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from bmv2_env.demo.failover import multihoming_steps
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.point_to_point import Outage, check_draft_labels
from bmv2_env.demo.pseudowires import check_pseudowires
from bmv2_env.demo.step import Finding, Step
from bmv2_env.demo.traffic import check_ping, check_tcp
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, Topology
from bmv2_env.lab.summary import summarise
from bmv2_env.launch import Switch
from bmv2_env.programs import find

Story = Callable[[Lab], AbstractContextManager[Sequence[Step]]]

VPLS_STEPS = (
    Step("The PEs find each other by BGP, and agree on labels", check_pseudowires),
    Step("Each customer's hosts ping each other with full-size packets", check_ping),
    Step("TCP crosses the network", check_tcp),
    Step("The customers never see each other", check_isolation),
)

POINT_TO_POINT_STEPS = (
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

HUB_AND_SPOKE_STEPS = (
    Step("The route targets decide which sites get a pseudowire", check_pseudowires),
    Step("The hub and each spoke ping with full-size packets", check_ping),
    Step("The spokes hear the hub, and never each other", check_isolation),
)


def _with_ping(steps: Sequence[Step]) -> Story:
    @contextmanager
    def story(lab: Lab) -> Iterator[Sequence[Step]]:
        find("ping")
        yield steps

    return story


STORIES: dict[str, Story] = {
    "vpls": _with_ping(VPLS_STEPS),
    "multihoming": multihoming_steps,
    "point-to-point": _with_ping(POINT_TO_POINT_STEPS),
    "hub-and-spoke": _with_ping(HUB_AND_SPOKE_STEPS),
}


def story_named(name: str) -> Story:
    if name not in STORIES:
        raise LabError(f"there is no demo named '{name}': choose from {', '.join(STORIES)}")
    return STORIES[name]


def run_demo(topology: Topology, switch: Switch, story: Story) -> bool:
    """True only if every step passed."""
    start = time.monotonic()
    _say(f"Starting {len(topology.routers)} routers on {switch}.\n")
    _say(summarise(topology))
    with Lab.up(topology, switch, idle=True) as lab, story(lab) as steps:
        lab.start_routers()
        lab.wait_until_ready()
        failed = [str(n) for n, step in enumerate(steps, 1) if not _run_step(lab, n, step)]
        lab.check_processes()
        if failed:
            _say(f"\n{lab.logs()}\n\nThe demo FAILED at step {', '.join(failed)}.")
            return False
    _say(f"\nAll {len(steps)} steps passed in {time.monotonic() - start:.0f} s. The lab is gone.")
    return True


def _run_step(lab: Lab, number: int, step: Step) -> bool:
    _say("\n" + _styled(f"{number}. {step.title}", "1"))
    verdicts = []
    for line in _lines(lab, step):
        if isinstance(line, Finding):
            verdicts.append(line.passed)
            mark = _styled("ok  ", "32") if line.passed else _styled("FAIL", "1;31")
            _say(f"   {mark} {line.text}")
        else:
            _say(f"        {line}")
    if not verdicts:
        _say("   FAIL this topology gives it nothing to check")
    return bool(verdicts) and all(verdicts)


def _lines(lab: Lab, step: Step) -> Iterator[Finding | str]:
    try:
        yield from step.run(lab)
    except LabError as error:
        yield Finding(False, str(error))


def _styled(text: str, style: str) -> str:
    plain = os.environ.get("NO_COLOR") or not sys.stdout.isatty()
    return text if plain else f"\033[{style}m{text}\033[0m"


def _say(text: str) -> None:
    print(text, flush=True)
