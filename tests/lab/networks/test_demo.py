"""Every demo passes, and fails at the right step once its files are edited."""

import re
from pathlib import Path

import pytest

from bmv2_env.demo import DEMOS, topology_of
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.runner import run_demo, story_named
from bmv2_env.demo.step import Finding
from bmv2_env.lab import Lab, load_topology
from tests.lab.networks.demo_cases import CASES
from tests.lab.networks.support import SWITCH, copy_demo, edit
from tests.support.switches import lab_switch, require_kernel_engine

pytestmark = pytest.mark.apart


@pytest.fixture
def run(terminal, capsys):
    """The default demo runs as a user would run it. The others cost less in this process."""

    def run(name, topology=None, last_step=None):
        if name == DEMOS[0]:
            options = ["--topology", topology] if topology else []
            output = terminal.run("demo", "--switch", SWITCH, *options, status=int(bool(topology)))
            assert (terminal.processes(), terminal.labs()) == ({}, [])
            return output
        network = load_topology(topology or topology_of(name))
        passed = run_demo(network, lab_switch(), story_named(name), last_step)
        output = capsys.readouterr().out
        assert passed == (topology is None), output
        return output

    return run


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_passes(run, name):
    output = run(name)
    print(output)
    assert str(lab_switch()) in output.splitlines()[0]
    expected = CASES[name].prints
    assert {pattern: len(re.findall(pattern, output)) for pattern in expected} == expected


def test_the_demos_here_are_on_the_kernel_engine():
    require_kernel_engine()
    assert lab_switch().engine == "kernel"


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_fails_once_edited(run, tmp_path, name):
    case, topology = CASES[name], copy_demo(tmp_path, name)
    for file, old, new in case.edits:
        edit(tmp_path / file, old, new)
    output = run(name, topology, last_step=case.fails_at[-1])
    print(output)
    assert output.endswith(f"The demo FAILED at step {', '.join(map(str, case.fails_at))}.\n")
    assert re.search(f"FAIL .*{case.complaint}", output)
    assert " controller ---" in output


@pytest.mark.parametrize("name", DEMOS)
def test_a_demo_has_a_row_in_the_docs(name):
    assert f"\n| [`{name}`]" in (Path(__file__).parents[3] / "docs/tutorial/demos.md").read_text()


def test_an_unknown_demo_lists_the_known_ones(terminal):
    assert f"choose from {', '.join(DEMOS)}" in terminal.run("demo", "other", status=1)


def test_a_leak_fails_isolation_even_when_every_frame_arrives(demo_topology):
    # All of red's hosts, under addresses of their own, are inside blue's VPN.
    for site in (1, 2):
        edit(
            demo_topology, f"red, mac: 02:00:00:00:00:0{site}", f"red, mac: 02:00:00:00:aa:0{site}"
        )
    edit(demo_topology, "red3: {customer: red, ", "red3: {")
    for name, blue, red in [
        ("pe1.yaml", "{port: 2}", "{port: 3}"),
        ("pe2.yaml", "{port: 2, vlan: 100}", "{port: 2, vlan: 200}"),
    ]:
        edit(demo_topology.with_name(name), red, "{port: 9}")
        edit(demo_topology.with_name(name), blue, f"{blue}\n      - {red}")
    with Lab.up(load_topology(demo_topology), lab_switch()) as lab:
        lab.wait_until_ready()
        findings = [line for line in check_isolation(lab) if isinstance(line, Finding)]
    assert [finding.passed for finding in findings] == [False] * 5
    assert findings[0].text.startswith("blue1 heard 12 of 12 from blue")
    assert findings[0].text.endswith("LEAKED from red1, red2")
