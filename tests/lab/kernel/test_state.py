"""The kernel's copy of the state, under long churn and when it is full."""

import gc
import random
from pathlib import Path

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import BatchError, MulticastLimits
from bmv2_env.embedded.kernel.state.lists import Pool
from tests.support.embedded import EmbeddedSwitch
from tests.unit.embedded import sorter
from tests.unit.embedded.client import delete, group_entry, insert, modify

ROUTES = 32  # the table's size


@pytest.fixture
def switch():
    with EmbeddedSwitch(MulticastLimits(), engine="kernel") as switch:
        switch.stop()
        switch.push(sorter.CONFIG)
        yield switch


def test_a_pool_never_overlaps_its_blocks_and_ends_whole():
    chance, pool, held = random.Random(0), Pool(256), {}
    for _ in range(5000):
        size = 2 ** chance.randrange(6)
        if chance.random() < 0.5 and (start := pool.take(size)) is not None:
            assert all(start + size <= at or at + length <= start for at, length in held.items())
            held[start] = size
        elif held:
            start = chance.choice(list(held))
            pool.give_back(start, held.pop(start))
    for block in held.items():
        pool.give_back(*block)
    assert (pool.take(256), pool.take(1)) == (0, None)


def route(postcode, *call):
    return sorter.entry("routes", {"postcode": (postcode, 32), "port": 3}, *call)


def test_one_write_may_replace_a_full_table_many_times_and_counts_start_anew(switch):
    updates = [insert(route(code, "send", 2)) for code in range(ROUTES)]
    switch.write(*updates)
    for code in range(ROUTES):
        switch.inject(3, sorter.parcel(postcode=code))
    updates = []
    for code in range(ROUTES, 20 * ROUTES):
        updates += [delete(route(code - ROUTES)), insert(route(code, "send", 4))]
        updates.append(modify(route(code, "send", 5)))
    switch.write(*updates)
    chutes = [switch.inject(3, sorter.parcel(postcode=code))[0][0] for code in range(20 * ROUTES)]
    assert chutes == [sorter.DEFAULT_CHUTE] * 19 * ROUTES + [5] * ROUTES
    wanted = {"table_id": route(0).table_entry.table_id, "counter_data": {}}
    counts = [
        each.table_entry.counter_data.packet_count for each in switch.read({"table_entry": wanted})
    ]
    assert counts == [1] * ROUTES


def test_groups_that_do_not_fit_are_refused_with_the_remedy_and_change_nothing(switch):
    def everywhere(group, replica):
        return group_entry(group, *((port, replica) for port in range(1, 510)))

    switch.write(insert(route(1, "copy", 1)))
    with pytest.raises(BatchError, match=r"1 of 257 .*raise --max-l1-entries"):
        switch.write(*(insert(everywhere(group, 1)) for group in range(1, 258)))
    with pytest.raises(BatchError):
        switch.write(modify(everywhere(1, 2)))
    copies = switch.inject(3, sorter.parcel(postcode=1))
    assert [sorter.receipt(frame).replica for _, frame in copies] == [1] * 509
    switch.write(delete(everywhere(2, 1)), modify(everywhere(1, 2)))
    assert sorter.receipt(switch.inject(3, sorter.parcel(postcode=1))[0][1]).replica == 2


def test_a_saved_pipeline_takes_writes_while_the_old_one_forwards(switch):
    switch.write(insert(route(1, "send", 2)))
    request = p4r.SetForwardingPipelineConfigRequest(action="VERIFY_AND_SAVE", config=sorter.CONFIG)
    switch.device.set_pipeline(request)
    switch.write(insert(route(1, "copy", 1)), insert(group_entry(1, (4, 1))))
    assert switch.inject(3, sorter.parcel(postcode=1))[0][0] == 2
    switch.device.set_pipeline(p4r.SetForwardingPipelineConfigRequest(action="COMMIT"))
    assert switch.inject(3, sorter.parcel(postcode=1))[0][0] == 4


def test_a_push_frees_the_old_program_at_once(switch):
    def held():
        maps = Path("/proc/self/maps").read_text().count("bpf-map")
        return maps, len(list(Path("/proc/self/fd").iterdir()))

    gc.collect()
    gc.disable()
    try:
        before = held()
        for _ in range(3):
            switch.write(insert(route(1, "copy", 1)))
            switch.push(sorter.CONFIG)
        assert held() == before
    finally:
        gc.enable()
