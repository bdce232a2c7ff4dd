"""The checks of the point-to-point demo, in a lab where they should fail."""

from itertools import islice

from bmv2_env.demo import point_to_point
from bmv2_env.demo.step import Finding
from bmv2_env.lab import Lab, load_topology
from tests.lab.networks.support import copy_demo, edit
from tests.support.switches import lab_switch


def findings(lines):
    return (line for line in lines if isinstance(line, Finding))


def test_other_labels_and_failures_that_are_not_signalled_fail_it(tmp_path, monkeypatch):
    topology = copy_demo(tmp_path, "point-to-point")
    edit(tmp_path / "pe0.yaml", "label_base: 1000", "label_base: 1100")
    edit(tmp_path / "pe0.yaml", "2: port2, 3: port3, 4: port4, 5: port5", "3: port3")
    monkeypatch.setattr(point_to_point, "PATIENCE", 0)  # pe0 cannot notice, however long it has
    with Lab.up(load_topology(topology), lab_switch()) as lab:
        lab.wait_until_ready()
        labels = list(point_to_point.check_draft_labels(lab))
        outages = [list(islice(findings(step.run(lab)), 2)) for step in point_to_point.STEPS[-2:]]
    assert [each.passed for each in labels] == [False, False]
    assert labels[0].text.endswith("expects 1104; the draft has 4000 and 1004")
    count = Finding(False, "10 ends of connections are up, and 8 should be")
    assert outages == [
        [Finding(False, "raw 1-3 at pe2: still up"), count],
        [Finding(False, "raw 1-2 at pe1: still up"), count],
    ]
