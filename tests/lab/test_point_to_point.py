"""The point-to-point and hub-and-spoke demos."""

import signal
from itertools import islice

import pytest

from bmv2_env.demo import point_to_point, topology_of
from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.runner import HUB_AND_SPOKE_STEPS, POINT_TO_POINT_STEPS, run_demo, story_named
from bmv2_env.demo.step import Finding
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, load_topology
from bmv2_env.launch import choose_switch
from tests.lab.support import SWITCH, copy_demo, edit, show
from tests.support.waiting import wait_until


@pytest.fixture(autouse=True)
def _show_without_a_process(monkeypatch):
    def quick_show(lab, router, what):
        if (answer := show(lab, router, what)) == {}:
            raise LabError(f"{router} does not answer")
        return answer

    monkeypatch.setattr(Lab, "show", quick_show)


def findings(lines):
    return (line for line in lines if isinstance(line, Finding))


def test_the_point_to_point_demo_passes(capsys):
    topology = load_topology(topology_of("point-to-point"))
    assert run_demo(topology, choose_switch(SWITCH), story_named("point-to-point"))
    output = capsys.readouterr().out
    assert "sites 0 and 4, label 4000 out, 1004 back" in output
    assert "pe2 joins sites 4 and 5 itself" in output
    assert output.count("none from anyone else") == 11
    assert output.count("the remote PE reports its circuit or tunnel down") == 2
    assert output.count("is up at 2 of its 2 ends") == 2


def test_other_labels_and_failures_that_are_not_signalled_fail_it(tmp_path, monkeypatch):
    topology = copy_demo(tmp_path, "point-to-point")
    edit(tmp_path / "pe0.yaml", "label_base: 1000", "label_base: 1100")
    edit(tmp_path / "pe0.yaml", "2: port2, 3: port3, 4: port4, 5: port5", "3: port3")
    monkeypatch.setattr(point_to_point, "PATIENCE", 0)  # pe0 cannot notice, however long it has
    with Lab.up(load_topology(topology), choose_switch(SWITCH)) as lab:
        lab.wait_until_ready()
        labels = list(point_to_point.check_draft_labels(lab))
        outages = [list(islice(findings(step.run(lab)), 2)) for step in POINT_TO_POINT_STEPS[-2:]]
    assert [each.passed for each in labels] == [False, False]
    assert labels[0].text.endswith("expects 1104; the draft has 4000 and 1004")
    count = Finding(False, "10 ends of connections are up, and 8 should be")
    assert outages == [
        [Finding(False, "raw 1-3 at pe2: still up"), count],
        [Finding(False, "raw 1-2 at pe1: still up"), count],
    ]


def test_hub_and_spoke_holds_until_the_spokes_import_their_own_target():
    with Lab.up(load_topology(topology_of("hub-and-spoke")), choose_switch(SWITCH)) as lab:
        lab.wait_until_ready()
        passed = [[each.passed for each in findings(step.run(lab))] for step in HUB_AND_SPOKE_STEPS]
        assert passed == [[True] * 4, [True] * 4, [True] * 9]

        spokes = ("pe2", "pe3")
        for spoke in spokes:
            edit(lab.config(spoke), "[65000:11]", "[65000:11, 65000:12]")
            edit(lab.config(spoke), "[65000:21]", "[65000:21, 65000:22]")
            lab.send_signal(spoke, "controller", signal.SIGHUP)
        meshed = {"pseudowires_up": 4, "pending_writes": 0}.items()
        wait_until(lambda: all(meshed <= show(lab, pe, "summary").items() for pe in spokes))
        failed = [each.text.split() for each in findings(check_isolation(lab)) if not each.passed]
    assert {words[0]: " ".join(words[-3:]) for words in failed} == {
        "lan2": "LEAKED from lan3",
        "lan3": "LEAKED from lan2",
        "p2-3": "LEAKED from p3-2",
        "p3-2": "LEAKED from p2-3",
    }
