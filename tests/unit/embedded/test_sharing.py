"""Devices that are pushed one config share its translation, and nothing else."""

from finsy.proto import p4r

from bmv2_env.embedded import Device
from bmv2_env.embedded.p4runtime.blueprint import blueprint_of
from tests.support.embedded import push
from tests.unit.embedded import sorter
from tests.unit.embedded.client import digest_entry, group_entry, insert, modify

EVERYTHING = p4r.ReadRequest(
    entities=[
        {"table_entry": {"counter_data": {}}},
        {"table_entry": {"is_default_action": True}},
        {"counter_entry": {}},
        {"meter_entry": {}},
        {"packet_replication_engine_entry": {"multicast_group_entry": {}}},
    ]
)


def copy_of_sorter():
    return p4r.ForwardingPipelineConfig.FromString(sorter.CONFIG.SerializeToString())


def new_device(config=sorter.CONFIG):
    device = Device()
    push(device, config)
    return device


def behaviour(device):
    return list(device.read(EVERYTHING)), device.process(3, sorter.audited(serial=9))


def test_a_config_is_translated_once_whatever_its_cookie():
    config = copy_of_sorter()
    config.cookie.cookie = 7
    assert blueprint_of(config) is blueprint_of(sorter.CONFIG)
    first, second = new_device(config), new_device()
    assert first.get_pipeline() == config
    assert second.get_pipeline() == sorter.CONFIG


def test_the_same_json_with_another_p4info_is_another_pipeline():
    config = copy_of_sorter()
    config.p4info.tables[0].preamble.id += 1
    assert new_device().get_pipeline() != new_device(config).get_pipeline() == config


def test_what_one_device_is_told_or_sent_reaches_no_other():
    expected = behaviour(new_device())
    earlier, busy = new_device(), new_device()
    digests = []
    busy.on_message = digests.append
    updates = [
        insert(sorter.entry("routes", {"port": 3}, "copy", 1)),
        modify(sorter.entry("routes", {}, "send", 4, is_default_action=True)),
        insert(group_entry(1, (2, 1))),
        modify(sorter.meter("parcel_rate", 0, cir=0, pir=0)),
        insert(digest_entry(sorter.P4INFO, max_list_size=1)),
    ]
    busy.write(p4r.WriteRequest(updates=updates))
    assert behaviour(busy) != expected
    assert behaviour(earlier) == behaviour(new_device()) == expected
    assert len(digests) == 1
