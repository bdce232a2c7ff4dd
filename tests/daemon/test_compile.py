"""`compile`, on the examples."""

import json
from pathlib import Path

import pytest
from finsy.proto import p4r
from google.protobuf import json_format, text_format

from tests.support.controller import p4vpls
from tests.support.frames import ethernet, labelled

EXAMPLES = Path(__file__).parents[2] / "examples"
COMMAND = ("compile", EXAMPLES / "pe.yaml", "--routes", EXAMPLES / "routes.yaml")
PARSERS = {
    "p4runtime": lambda text: [text_format.Parse(text, p4r.WriteRequest())],
    "json": lambda text: [json_format.ParseDict(d, p4r.WriteRequest()) for d in json.loads(text)],
}


def test_text_names_pseudowires_and_entries():
    printed = p4vpls(*COMMAND).stdout
    assert "198.51.100.3  200002    400000" in printed
    assert "-> to_qinq_circuit(tpid=0x88a8, vlan=20, inner_vlan=7)" in printed


@pytest.mark.parametrize("output_format", PARSERS)
def test_the_p4runtime_output_programs_a_switch(embedded, output_format):
    embedded.push()
    for request in PARSERS[output_format](p4vpls(*COMMAND, "--format", output_format).stdout):
        assert request.device_id == 1
        embedded.device.write(request)
    frame = ethernet("02:00:00:00:00:0a")
    to_site_3 = labelled(frame, [1003, 400000], "02:00:00:09:00:01", "02:00:00:01:00:01")
    assert (1, to_site_3) in embedded.inject(2, frame)
