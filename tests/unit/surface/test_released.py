"""What a release offered is still offered. `tests/lab/surface/` has the parts that need a lab."""

import json
import subprocess
import sys

import pytest

from tests.surface import facts, loading, wordings
from tests.surface.releases import ROOT, each_release, lost, recorded

pytestmark = each_release


@pytest.mark.parametrize("part", facts.PARTS)
def test_nothing_is_lost_of(release, part):
    assert lost(release, part, facts.PARTS[part](ROOT)) == []


def test_no_command_needs_more_arguments(release):
    now = facts.required_arguments()
    gained = {
        f"{command} {name}"
        for command, required in recorded(release)["required_arguments"].items()
        for name in now.get(command, ())
        if name not in required
    }
    assert gained == set()


def test_python_names_exist_and_take_the_same_calls(release):
    # In a new process, since the lab tests patch `Lab` for the whole session.
    command = [sys.executable, "-m", "tests.surface.python_api"]
    released = json.dumps(recorded(release)["python"])
    breaks = subprocess.check_output(command, input=released, cwd=ROOT, text=True)
    assert breaks.splitlines() == []


def test_reasons_keep_their_wording(release):
    assert list(wordings.reworded(recorded(release)["reasons"], ROOT)) == []


def test_files_load_to_the_same_values_and_defaults(release, tmp_path):
    old = recorded(release)["values"]
    values = loading.loaded(recorded(release)["samples"], tmp_path)
    now = {name: loading.plain(value, tmp_path, old[name]) for name, value in values.items()}
    assert [each for name in old for each in loading.differences(old[name], now[name], name)] == []
