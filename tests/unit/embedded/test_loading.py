"""What the switch cannot run is refused at load, by name."""

import json
import re

import pytest
from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded import Device, StatusError
from bmv2_env.embedded.translate.v1model import translate
from tests.support.embedded import push
from tests.unit.embedded import sorter

LACKING = json.loads((sorter.PROGRAMS / "lacking.json").read_text())
REFUSALS = {
    "CHECKSUM": "the checksum algorithm 'crc16'",
    "CLONE": "clone_ingress_pkt_to_egress",
    "COPIED_DEPTH": "standard_metadata.enq_qdepth",
    "DIRECT_METER": "direct meters (In.limiter)",
    "HASH": "the hash algorithm 'xor16'",
    "LONG_LOOP": "room to unroll parser loops",
    "LOOP": "parser loops",
    "RANGE": "range matches (in In.bands)",
    "STACK_INDEX": "changes to a stack at a run-time index (in state 'start')",
    "TIMESTAMP": "standard_metadata.ingress_global_timestamp",
    "UPDATE_PAYLOAD": "update_checksum_with_payload",
    "VARBIT": "varbit fields (word.options)",
    "VERIFY_PAYLOAD": "verify_checksum_with_payload",
}


def refusal(config, device=None):
    with pytest.raises(StatusError) as raised:
        push(device or Device(), config)
    return raised.value


def sorter_with(device_config):
    return p4r.ForwardingPipelineConfig(p4info=sorter.P4INFO, p4_device_config=device_config)


def leaves(node, path=()):
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(value, (*path, key))
    else:
        yield path


@pytest.mark.parametrize("construct", LACKING)
def test_a_construct_that_it_lacks_is_named(construct):
    device_config = json.dumps(LACKING[construct]).encode()
    error = refusal(p4r.ForwardingPipelineConfig(p4_device_config=device_config))
    assert error.code == StatusCode.UNIMPLEMENTED
    assert REFUSALS[construct] in str(error)


@pytest.mark.parametrize("device_config", [b"", b"\xff\xfe\0", b"[]", b"{}", b'{"headers": 3'])
def test_a_refused_push_leaves_the_old_pipeline_running(switch, device_config):
    error = refusal(sorter_with(device_config), switch.device)
    assert "not p4c's bmv2 JSON" in str(error)
    assert len(switch.inject(3, sorter.parcel())) == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (b'"express"', "differ on rules's actions"),
        (b'"by_care"', "differ on by_care"),
        (b'"byte_rate"', "differ on byte_rate"),
        (b'"stranger"', "lacks the digest stranger"),
    ],
)
def test_a_p4info_of_another_program_is_refused(name, cause):
    config = sorter_with(sorter.CONFIG.p4_device_config.replace(name, b'"other"'))
    assert cause in str(refusal(config))


def test_no_name_reaches_the_generated_source():
    original = sorter.CONFIG.p4_device_config
    names = rb'"(parcel|postcode|routes|send|by_care|stranger|with_note|chute|Damaged|serials)"'
    renamed = re.sub(names, rb'"\1 \\"\\n)( {0}"', original)
    assert renamed != original
    assert translate(renamed).source == translate(original).source


def test_text_in_place_of_any_value_is_refused_or_left_out_of_the_source():
    text = sorter.CONFIG.p4_device_config
    # One place of each shape is enough, and keeps this quick.
    shapes = {
        tuple(key for key in path[:-1] if isinstance(key, str))[-3:] + path[-1:]: path
        for path in leaves(json.loads(text))
    }
    refused = 0
    for *parents, last in shapes.values():
        node = program = json.loads(text)
        for key in parents:
            node = node[key]
        node[last] = "marker"
        try:
            assert "marker" not in translate(json.dumps(program).encode()).source
        except StatusError:
            refused += 1
    assert 0 < refused < len(shapes)


def test_a_change_to_the_program_changes_the_switch():
    device = Device()
    push(device, sorter_with(sorter.CONFIG.p4_device_config.replace(b"0x88b501", b"0x88b504")))
    chutes = [device.process(3, sorter.parcel(form))[0][0] for form in (1, 4)]
    assert chutes == [3, sorter.DEFAULT_CHUTE]
