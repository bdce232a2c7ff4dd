"""`compile`, on the examples."""

import json
from pathlib import Path

import pytest
from finsy.proto import p4r
from google.protobuf import json_format, text_format

from tests.support import bgp_bytes as bgp
from tests.support.controller import p4vpls
from tests.support.frames import ethernet, labelled
from tests.unit.decode.captures import Speaker, write

EXAMPLES = Path(__file__).parents[3] / "examples"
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


def test_a_capture_compiles_to_the_same_entries_as_its_routes_in_yaml(tmp_path):
    def update(pe, number, site_id, base, layer2_info):
        address = bytes((198, 51, 100, pe))
        nlri = bgp.nlri(site_id, base=base).replace(bgp.RD, b"\0\1" + address + number.to_bytes(2))
        target = bytes.fromhex("0002 fc00") + number.to_bytes(4)
        path = bgp.ORIGIN + bgp.as_path() + bgp.attribute(0xC0, 16, target + layer2_info)
        return bgp.update(path + bgp.reach(nlri, address))

    reflector = Speaker("198.51.100.10", "198.51.100.1")
    packets = reflector.open(
        update(2, 1, 2, 300000, bgp.LAYER2_INFO),
        update(3, 1, 3, 400000, bgp.LAYER2_INFO),
        update(2, 2, 2, 300008, bytes.fromhex("800a 13 00 0000 0000")),
    )
    packets += reflector.other_end().open(update(1, 1, 1, 200000, bgp.LAYER2_INFO))
    capture = write(tmp_path / "peering.pcap", packets)
    compiled = p4vpls(*COMMAND[:-1], capture)
    assert (compiled.stdout, compiled.stderr) == (p4vpls(*COMMAND).stdout, "")

    capture.write_bytes(capture.read_bytes()[:-1])
    cut = p4vpls(*COMMAND[:-1], capture)
    assert cut.stdout == compiled.stdout
    assert cut.stderr == f"warning: {capture}: packet 6: the file is cut short\n"
