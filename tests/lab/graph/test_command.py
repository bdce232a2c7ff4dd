"""Against the demo's controllers."""

from xml.etree import ElementTree

import pytest

from bmv2_env.lab import Lab, load_topology
from controller.cli.main import main
from tests.lab.networks.support import copy_demo
from tests.support.switches import lab_switch


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    topology = load_topology(copy_demo(tmp_path_factory.mktemp("graph")))
    with Lab.up(topology, lab_switch()) as lab:
        lab.wait_until_ready()
        yield lab


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def test_it_draws_the_labels_of_that_service_alone(lab, capsys):
    options = [f"--config={lab.config(router)}" for router in ("pe1", "pe2", "pe3", "p")]
    assert main(["graph", "blue", *options]) == 0
    drawn = texts(capsys.readouterr().out)
    assert "blue: 3 PEs, 3 of 3 pseudowires up" in drawn
    for row in lab.show("pe2", "pseudowires"):
        assert (str(row["in_label"]) in drawn) == (row["service"] == "blue")


def test_a_controller_that_is_away_is_reported_and_the_rest_drawn(lab, capsys, tmp_path):
    (away := tmp_path / "away.yaml").write_text("state_dir: state\n")
    output = tmp_path / "red.svg"
    assert main(["graph", "red", f"-c{away}", f"-c{lab.config('pe1')}", f"-o{output}"]) == 1
    assert "no controller is running" in capsys.readouterr().err
    assert texts(output.read_text()).count("not asked") == 2


def test_an_unknown_service_writes_nothing(lab, capsys, tmp_path):
    assert main(["graph", "green", f"-c{lab.config('pe1')}", f"-o{tmp_path / 'a.svg'}"]) == 1
    assert "no service 'green' on 192.0.2.1" in capsys.readouterr().err
    assert not (tmp_path / "a.svg").exists()


def test_an_output_that_cannot_be_written(lab, capsys, tmp_path):
    assert main(["graph", "blue", f"-c{lab.config('pe1')}", f"-o{tmp_path}"]) == 1
    assert f"cannot write {tmp_path}: Is a directory" in capsys.readouterr().err
