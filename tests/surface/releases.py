"""The recorded surface of each release."""

import json
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASES = ("fe792af",)
RECORDS = Path(__file__).with_name("recorded")

each_release = pytest.mark.parametrize("release", RELEASES)


@cache
def recorded(release):
    return json.loads((RECORDS / f"{release}.json").read_text())


def lost(release, part, facts):
    return sorted(set(recorded(release)[part]) - set(facts))
