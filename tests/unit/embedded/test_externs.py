"""Meters on a moving clock, which no recording can cover, and the hashes' published values."""

import json
import zlib

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import BatchError
from bmv2_env.embedded.state.meters import GREEN, RED, YELLOW
from bmv2_env.embedded.translate.hashes import ALGORITHMS
from tests.unit.embedded import sorter
from tests.unit.embedded.client import modify


def audit(switch, **fields):
    [(_, frame)] = switch.inject(3, sorter.audited(**fields))
    return sorter.audit(frame)


def colours(switch, count):
    return [audit(switch).parcel_colour for _ in range(count)]


def test_buckets_refill_at_their_rates_up_to_their_bursts(switch, clock):
    switch.write(modify(sorter.meter("parcel_rate", 0, cir=1000, cburst=2, pir=2000, pburst=4)))
    assert colours(switch, 5) == [GREEN, GREEN, YELLOW, YELLOW, RED]
    clock.now += 0.0011
    assert colours(switch, 3) == [GREEN, YELLOW, RED]
    clock.now += 60
    assert colours(switch, 5) == [GREEN, GREEN, YELLOW, YELLOW, RED]


def test_fractions_of_a_token_add_up(switch, clock):
    switch.write(modify(sorter.meter("parcel_rate", 0, cir=10, cburst=1, pir=10, pburst=1)))
    seen = []
    for _ in range(68):
        seen += colours(switch, 1)
        clock.now += 1 / 64
    assert seen.count(GREEN) == 1 + 10


def test_a_byte_meter_charges_the_size_on_arrival(switch, clock):
    size = len(sorter.audited())
    switch.write(modify(sorter.meter("byte_rate", 0, cir=1000, cburst=size, pir=1000, pburst=size)))
    assert [audit(switch, padding=extra).byte_colour for extra in (1, 0, 0)] == [RED, GREEN, RED]
    clock.now += (size + 0.5) / 1000
    assert audit(switch).byte_colour == GREEN


@pytest.mark.parametrize(
    ("index", "config", "cause"),
    [
        (4, {}, "only 4 cells"),
        (0, {"cir": 2, "pir": 1}, "committed rate is above the peak rate"),
        (0, {"pburst": -2}, "pburst is negative"),
        (0, {"cburst": 2**32}, "burst is at most 4294967295"),
    ],
)
def test_a_wrong_meter_entry_says_why(switch, index, config, cause):
    with pytest.raises(BatchError, match=cause):
        switch.write(modify(sorter.meter("parcel_rate", index, **config)))


def test_a_lone_unlimited_rate_reads_back_as_from_bmv2_built_with_clang(switch):
    switch.write(modify(sorter.meter("parcel_rate", 0, cir=1, pir=-1)))
    (cell,) = switch.read(sorter.meter("parcel_rate", 0))
    assert cell.meter_entry.config.pir == -(2**63)


def test_a_serial_number_that_wraps_is_not_late(switch):
    serials = [30_000, 60_000, 5, 65_535, 6]
    assert [audit(switch, serial=each).late for each in serials] == [0, 0, 0, 1, 0]


@pytest.mark.parametrize(("name", "check"), [("crc16", 0xBB3D), ("crc32", 0xCBF43926)])
def test_a_crc_gives_its_check_value(name, check):
    assert ALGORITHMS[name](b"123456789") == check


def test_a_hash_leaves_out_an_invalid_header_that_it_names_directly(switch):
    program = json.loads(sorter.CONFIG.p4_device_config)
    fields = [["parcel", "sender"], ["note", "a"], ["standard_metadata", "ingress_port"]]
    for calculation in program["calculations"]:
        calculation["input"] = [{"type": "field", "value": field} for field in fields]
    device_config = json.dumps(program).encode()
    switch.push(p4r.ForwardingPipelineConfig(p4info=sorter.P4INFO, p4_device_config=device_config))
    assert audit(switch, sender=5).crc32 == zlib.crc32(((5 << 9 | 3) << 6).to_bytes(3))
