"""A traced frame's steps, in a program that has nothing to do with VPLS."""

from bmv2_env.embedded import Device
from bmv2_env.embedded.events import EgressBegan, Lookup, Sent
from bmv2_env.embedded.p4runtime.blueprint import blueprint_of
from tests.support.embedded import push
from tests.unit.embedded import sorter
from tests.unit.embedded.sorter import parcel


def sorting():
    device = Device()
    push(device, sorter.CONFIG)
    return device


def test_a_trace_ends_in_the_frames_that_process_returns():
    events = sorting().trace(3, parcel(postcode=7))
    (routed,) = (e for e in events if isinstance(e, Lookup) and e.table.endswith("routes"))
    assert (routed.key, routed.hit) == ({"port": 3, "postcode": 7}, False)
    assert list(routed.arguments.values()) == [sorter.DEFAULT_CHUTE]
    assert [e.port for e in events if isinstance(e, EgressBegan)] == [sorter.DEFAULT_CHUTE]
    assert [e for e in events if isinstance(e, Sent)] == sorting().process(3, parcel(postcode=7))


def test_each_trace_starts_afresh():
    device = sorting()
    assert len(device.trace(3, parcel())) == len(device.trace(3, parcel())) > 0
    assert Device().trace(3, parcel()) == []


def test_the_program_that_forwards_holds_no_code_for_tracing():
    blueprint = blueprint_of(sorter.CONFIG)
    assert "event" in blueprint.traced_program.source
    assert "event" not in blueprint.program.source
