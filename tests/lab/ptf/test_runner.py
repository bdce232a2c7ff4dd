"""The command `python -m ptf_tests`: its options, its complaints, and how it ends."""

import os
import subprocess

import pytest

from bmv2_env.launch import Switch
from bmv2_env.netns import isolated
from ptf_tests import lab
from ptf_tests.ptf_command import ROOT
from tests.lab.ptf.suite import PORTS, SUITE, passed_tests, processes_using, run, written_tests
from tests.support.minimal_build import write_minimal_build
from tests.support.switches import SWITCH, lab_switch
from tests.support.waiting import wait_until


def test_on_a_running_switch_with_the_ports_in_other_roles(tmp_path):
    suite = [*SUITE, "--address", lab.TARGET.address, *reversed(PORTS), "flooding"]
    result = run(lab.around(suite, lab_switch()), tmp_path)
    assert passed_tests(result.stdout) == written_tests("flooding.py") != [], result.stdout
    assert result.returncode == 0


def test_a_lean_build_drops_what_it_lacks_and_skips_the_tests_that_need_it(tmp_path):
    build, policed = write_minimal_build(tmp_path / "build"), written_tests("storms.py")[0]
    suite = [*SUITE, "--switch", SWITCH, "--pipeline", build, "unused_features", policed]
    result = run(suite, tmp_path)
    assert passed_tests(result.stdout) == written_tests("unused_features.py") != [], result.stdout
    assert f"{policed} ... skipped 'built without storm control'" in result.stdout
    assert result.returncode == 0


def test_crossed_cables_fail(tmp_path):
    numbers, interfaces = zip(*lab.TARGET.interfaces.items(), strict=True)
    crossed = [f"--port={n}={name}" for n, name in zip(numbers, interfaces[::-1], strict=True)]
    suite = [*SUITE, "--address", lab.TARGET.address, *crossed, "transit.Swap"]
    result = run(lab.around(suite, lab_switch()), tmp_path)
    assert "unexpected (1): dropped: NO_CIRCUIT" in result.stdout
    assert passed_tests(result.stdout) == []
    assert result.returncode == 1


def test_a_switch_that_does_not_start_is_quoted(tmp_path):
    broken = tmp_path / "broken"
    broken.write_text('#!/bin/sh\n[ "$1" = --help ] || { echo out of order; exit 3; }\n')
    broken.chmod(0o755)
    result = run(lab.around(["true"], Switch(str(broken))), tmp_path)
    assert "did not start: it ended with status 3\nout of order" in result.stdout
    assert result.returncode == 1


def test_stopping_midway_leaves_nothing_behind(tmp_path):
    with subprocess.Popen(
        [*SUITE, "--switch", SWITCH],
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
    ) as suite:
        assert any(line.startswith("Ran 1 test") for line in suite.stderr)
        assert len(processes_using(tmp_path)) > 1
        suite.terminate()
        assert suite.wait() != 0
    wait_until(lambda: not processes_using(tmp_path), "the switch and PTF to end")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--address", "127.0.0.1:9559", "--switch", "embedded"], "give one"),
        (["--port", "1=lo"], "describe the switch at --address"),
        (["--address", "127.0.0.1:9559", "--port", "lo"], "'lo' is not N=INTERFACE"),
        (["--address", "127.0.0.1:9559", *PORTS[:3]], "need 4 ports, and --port gives 3"),
        (["--address", "127.0.0.1:9559", *PORTS, PORTS[0]], "an interface of its own"),
        (["--address", "127.0.0.1:9559", *PORTS], "no interface named test128"),
        (["--log", "missing/ptf.log"], "cannot write the log to missing/ptf.log"),
        (["--list", "nonesuch"], "nonesuch did not match any tests"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause, tmp_path):
    result = run(isolated([*SUITE, *arguments]), tmp_path)
    assert cause in result.stdout
    assert "Traceback" not in result.stdout
    assert result.returncode != 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--address", "127.0.0.1:1"], "no P4Runtime server answers at 127.0.0.1:1"),
        (["--address", lab.TARGET.address, "--target", "abacus"], "abacus"),
    ],
)
def test_a_wrong_switch_is_named_before_any_test_runs(arguments, cause, tmp_path):
    result = run(lab.around([*SUITE, *arguments, *PORTS], lab_switch()), tmp_path)
    assert cause in result.stdout
    assert "Traceback" not in result.stdout
    assert result.returncode == 2
