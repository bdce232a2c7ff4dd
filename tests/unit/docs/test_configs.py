"""Every YAML block in the manual, and every example file, loads."""

import re

import pytest

from bmv2_env.errors import LabError
from bmv2_env.lab import load_topology
from controller.config import ConfigError
from tests.unit.docs.configs import load
from tests.unit.docs.pages import ROOT, blocks_in

WITH_CONTENT = [block for block in blocks_in("yaml") if re.search(r"(?m)^ *[^#\s]", block.text)]


@pytest.mark.parametrize("block", WITH_CONTENT, ids=str)
def test_a_block_loads(block, tmp_path):
    assert load(block.text, tmp_path)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/**/*.yaml")), ids=lambda path: str(path.relative_to(ROOT))
)
def test_an_example_loads(path, tmp_path):
    assert load_topology(path) if path.stem == "topology" else load(path.read_text(), tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("services: {blue: {mut: 1500}}", "mut"),
        ("services: {blue: {rd: 192.0.2.1:1, site_id: 1, circuits: [{port: 2}]}}", "route_target"),
        ("tunnels: [{to: 192.0.2.2, port: 7, next_hop_mac: 02:00:00:00:00:01}]", "core port"),
        ("tunels: []", "tunels"),
        ("- {rd: 192.0.2.1:1}", "site_id"),
        ("bridges: {lan: {priority: 1}}", "stp"),
    ],
)
def test_completing_a_fragment_hides_no_mistake(text, cause, tmp_path):
    with pytest.raises((ConfigError, LabError), match=cause):
        load(text, tmp_path)
