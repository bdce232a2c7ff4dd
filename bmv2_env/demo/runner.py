"""Runs a demonstration's steps in a lab of its own, and tells the story."""

import os
import sys
import time
from collections.abc import Iterator
from importlib import import_module

from bmv2_env.demo import DEMOS
from bmv2_env.demo.step import Finding, Step, Story
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, Topology
from bmv2_env.lab.client import Viewer
from bmv2_env.lab.summary import summarise
from bmv2_env.launch import Switch


def story_named(name: str) -> Story:
    if name not in DEMOS:
        raise LabError(f"there is no demo named '{name}': choose from {', '.join(DEMOS)}")
    story: Story = import_module(f"bmv2_env.demo.{name.replace('-', '_')}").story
    return story


def run_demo(
    topology: Topology,
    switch: Switch,
    story: Story,
    last_step: int | None = None,
    viewer: Viewer | None = None,
) -> bool:
    """True only if every step passed, up to `last_step` if that is given."""
    start = time.monotonic()
    _say(f"Starting {len(topology.routers)} routers on {switch}.{switch.remark()}\n")
    _say(summarise(topology))
    with Lab.up(topology, switch, idle=True, viewer=viewer) as lab, story(lab) as all_steps:
        lab.start_routers()
        lab.wait_until_ready()
        steps, failed = all_steps[:last_step], []
        for number, step in enumerate(steps, 1):
            if not _run_step(lab, number, step):
                failed.append(str(number))
                if step.ends_on_failure:
                    break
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
