"""The runner's verdicts, on a program and scripts of our own. No sample of p4c's runs here."""

import json

import pytest
from finsy.proto import p4r

from tests.samples.running import Verdict, python_device, run_sample
from tests.unit.embedded import courier, sorter

FRAME = courier.labelled(origin=0xAB).hex()
TO_PORT_3 = "add stamps 0 origin:0xa* send(port:3)  # the lower priority"
TO_PORT_4 = "add stamps 1 origin:0x*b send(port:4)"


@pytest.mark.parametrize(
    ("lines", "verdict"),
    [
        (["expect 1 0200 ****"], Verdict.PASSED),
        (["expect 1 0200 **** $"], Verdict.FAILED),
        (["expect 1 0201"], Verdict.FAILED),
        (["expect 1 02", "expect 1 02"], Verdict.FAILED),
        ([], Verdict.FAILED),  # a frame leaves that was not expected
        ([TO_PORT_3, "expect 3 02"], Verdict.PASSED),
        ([TO_PORT_3, TO_PORT_4, "expect 4 02"], Verdict.PASSED),
        (["setdefault stamps send(port:5)", "expect 5 02"], Verdict.PASSED),
        ([TO_PORT_3, TO_PORT_3, "expect 3 02"], Verdict.FAILED),
        (["mirroring_add 1 2", "expect 1 02"], Verdict.FAILED),
    ],
)
def test_a_script_passes_only_if_all_of_it_holds(lines, verdict):
    script = "\n".join([*lines, f"packet 1 {FRAME}"])
    assert run_sample(courier.CONFIG, script, python_device).verdict == verdict


def test_only_a_refusal_by_name_is_no_failure():
    lacking = json.loads((sorter.PROGRAMS / "lacking.json").read_text())["CLONE"]
    for program, verdict in ((lacking, Verdict.REFUSED), ({}, Verdict.FAILED)):
        config = p4r.ForwardingPipelineConfig(p4_device_config=json.dumps(program).encode())
        assert run_sample(config, None, python_device).verdict == verdict
