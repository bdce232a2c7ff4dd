"""Holds that wait for the peers, and records that outlive the state file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.compiler import pipeline as p4
from controller.edge.edge import Edge
from controller.edge.label_guard import Serving
from controller.edge.outbox import NoAnnouncer
from controller.edge.preview import preview_entries
from controller.edge.restart import resuming
from controller.link.learned import split_macs
from controller.link.reconciler import Reconciler
from controller.resources.label_pool import LabelPool
from controller.state.model import NoStore
from controller.steps import finish
from tests.support.bench import CAPACITY, Bench
from tests.support.pe import config, route, vpls, vpws

HOLD = 10
NUMBERS = range(100, 132)


def freed_pool():
    pool = LabelPool(range(100, 108), HOLD)
    pool.lease("red", {"block": 8}, 0)
    pool.lease("red", {}, 0)
    return pool


def test_a_hold_starts_only_once_the_peers_have_read_the_withdrawal():
    pool = freed_pool()
    assert pool.lease("blue", {"block": 8}, 1000) == {}
    pool.start_holds(pool.frees, 1000)
    assert pool.lease("blue", {"block": 8}, 1000 + HOLD - 1) == {}
    assert pool.lease("blue", {"block": 8}, 1000 + HOLD) == {"block": 100}


def test_a_receipt_does_not_cover_what_was_freed_after_it_was_asked_for():
    pool = freed_pool()
    asked = pool.frees
    pool.lease("red", {"block": 8}, 1)
    pool.lease("red", {}, 2)
    pool.start_holds(asked, 3)
    assert pool.lease("blue", {"block": 8}, 1000) == {}


def test_a_label_that_an_ldp_peer_has_not_released_stays_held():
    pool = freed_pool()
    pool.start_holds(pool.frees, 0, known={103})
    assert pool.lease("blue", {"block": 8}, 1000) == {}


def test_a_restart_with_shorter_timers_keeps_the_hold_that_the_peers_go_by():
    restarted = LabelPool(range(100, 108), hold=1)
    restarted.restore(freed_pool().take_changes(), set(), 0)
    restarted.start_holds(restarted.frees, 0)
    assert restarted.lease("blue", {"block": 8}, HOLD - 1) == {}
    assert restarted.lease("blue", {"block": 8}, HOLD) == {"block": 100}


def test_a_block_that_a_moved_pool_cuts_in_two_is_held_back():
    pool, moved = LabelPool(NUMBERS, HOLD), LabelPool(range(104, 132), HOLD)
    pool.lease("red", {"block": 8}, 0)
    moved.restore({k: v for k, v in pool.take_changes().items() if k[0]}, {"red"}, 0)
    assert moved.lease("red", {"block": 8}, 0) == {"block": 108}


def test_a_saved_lease_of_the_wrong_size_is_not_used():
    pool, restarted = LabelPool(NUMBERS, HOLD), LabelPool(NUMBERS, HOLD)
    pool.lease("red", {"block": 4}, 0)
    restarted.restore(pool.take_changes(), {"red"}, 0)
    assert restarted.lease("red", {"block": 8}, 0) == {"block": 104}


def test_a_random_start_costs_a_full_pool_no_block():
    for start in (0, 13, 50, 99):
        pool = LabelPool(range(100, 200), HOLD)
        pool.start = start
        assert len(pool.lease("red", {str(n): 10 for n in range(10)}, 0)) == 10


LEASING = st.tuples(st.sampled_from("abc"), st.sets(st.integers(1, 5), max_size=2))
RESTART = st.tuples(st.integers(0, 40), st.integers(0, len(NUMBERS) - 1))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(LEASING | RESTART, max_size=40))
def test_no_label_changes_hands_whichever_earlier_state_a_run_starts_from(steps):
    pool, states, records, holders = LabelPool(NUMBERS, HOLD), [{}], set(), {}
    for step in steps:
        if isinstance(owner := step[0], str):
            for name, first in pool.lease(owner, {str(n): n for n in step[1]}, 0).items():
                for label in range(first, first + int(name)):
                    meaning = owner, name, label - first
                    assert holders.setdefault(label, meaning) == meaning
        else:
            states.append(states[step[0] % len(states)])
            pool = LabelPool(NUMBERS, HOLD)
            pool.restore({k: v for k, v in states[-1].items() if v}, "abc", 0)
            pool.start = step[1]
            pool.adopt(records, (), 0)
        states.append(states[-1] | pool.take_changes())
        changes = pool.take_record_changes()
        records = {each for each in (*records, *changes) if changes.get(each, True)}
        assert holders.keys() <= {label for each in records for label in each.labels}


def serving(configuration, *routes, start=0, **keys):
    return Bench(configuration, routes, serving=Serving(start), **keys)


def test_a_block_is_announced_only_once_the_switch_has_its_record():
    bench = serving(config(services={}))
    bench.edge.reconfigure(config(), bench.now)
    assert bench.announced == {}
    bench.run()
    assert [key[:2] for key in bench.entries(p4.LABEL_LEASE)] == [(100000, 8)]
    assert bench.blocks() == [(1, 8, 100000)]


def test_a_block_whose_record_is_refused_waits_until_there_is_room():
    bench = serving(config())
    bench.refuse = lambda write: write.slot.table is p4.LABEL_LEASE and "the table is full"
    bench.receive(route(9, pe="192.0.2.2"))
    bench.wait(3)
    assert [each.offset for each in bench.signalled] == [1]
    assert bench.reasons()[9].startswith("label pool exhausted")
    bench.refuse = lambda write: None
    bench.wait(2)
    assert bench.reasons() == {9: None}


def test_labels_in_a_switch_that_has_no_records_are_avoided():
    old = Bench(config(), [route(2)])
    new = serving(config(services={"red": vpls(20)}), switch=old.switch)
    [(_, size, base)] = new.blocks()
    assert [key for key in old.entries(p4.LABEL) if base <= key[1] < base + size] == []


def test_a_guess_gives_way_to_the_labels_of_a_switch_that_answers_late():
    old = Bench(config(services={"red": vpls(20)}), [route(2, vpn=20)])
    edge = Edge(config(), NoAnnouncer(), CAPACITY, NoStore(), 0, serving=Serving(0))
    edge.settle(0)
    finish(resuming(edge, *split_macs(old.switch), 1))
    [block], [(_, reds)] = edge.services["blue"].label_blocks, old.entries(p4.LABEL)
    assert reds not in range(block.base, block.base + block.size)


@pytest.mark.parametrize("absence", [59, 700])
def test_labels_are_held_anew_after_another_controller_has_had_the_switch(absence):
    red, green = (config(labels="100-107", services={str(n): vpls(n)}) for n in (20, 30))
    first = serving(red)
    second = serving(red, switch=first.switch)
    edge = first.edge
    edge.switch_changed("another controller is its primary", 0)
    edge.reconfigure(green, 0)
    edge.label_guard.withdrawals_read(edge.label_guard.withdrawn, set(), 0)
    edge.tick(absence)
    edge.settle(absence)
    first.now = absence
    finish(resuming(edge, *split_macs(second.switch), absence))
    edge.reconciler.adopt(dict(first.switch))
    edge.switch_changed(None, absence)
    first.wait(5)
    assert (second.blocks(), first.blocks()) == ([(1, 8, 100)], [])


def test_a_random_start_splits_no_pool_that_the_services_only_just_fit():
    services = {"small": vpls(10), "large": vpls(20, block_size=64, circuits=[{"port": 3}])}
    tight = config(labels="1000-1099", services=services)
    assert {len(serving(tight, start=n / 20).blocks()) for n in range(20)} == {2}


def test_a_preview_names_the_labels_that_a_reload_will_take():
    bench = serving(config(services={}), route(2), start=0.5)
    [line] = (each for each in preview_entries(bench.edge, config(), 0) if "+ label(" in each)
    bench.reload(config())
    assert [f"label={label})" in line for _, label in bench.entries(p4.LABEL)] == [True]


def test_the_pool_is_exhausted_before_the_switch_s_table_of_records_is():
    bench = serving(config(), route(9, pe="192.0.2.2"), capacity=CAPACITY._replace(label_leases=1))
    assert bench.reasons()[9].startswith("label pool exhausted")
    assert len(bench.entries(p4.LABEL_LEASE)) == 1


def test_refused_records_are_tried_again_a_few_at_a_time():
    reconciler = Reconciler()
    reconciler.apply((p4.LABEL_LEASE(n, 1, n), p4.LEASED()) for n in range(250))
    rounds = []
    for _ in range(3):
        batch = reconciler.next_batch(1000)
        rounds.append([write.slot.key[0] for write in batch])
        for write in batch:
            reconciler.rejected(write, "the table is full")
        reconciler.retry_refused()
    assert rounds[1:] == [[*range(100)], [*range(100, 200)]]


def test_a_pinned_site_that_has_grown_gets_each_of_its_blocks_back():
    old = serving(pinned("red", 10))
    old.reload(grown := pinned("red", 10, ports=[2, 3, 4, 5]))
    assert len(old.blocks()) == 2
    assert serving(grown, switch=old.switch).blocks() == old.blocks()


def pinned(name, vpn, ports=(2, 3)):
    site = {"site_id": 1, "label_base": 100000, "ports": ports}
    return config(services={name: vpws(vpn, [site])})


def test_a_pinned_block_returns_at_once_to_its_own_service_and_to_no_other():
    old = serving(pinned("red", 10))
    assert serving(pinned("red", 10), switch=old.switch).blocks() == old.blocks() != []
    assert serving(pinned("blue", 20), switch=old.switch).blocks() == []


def test_a_record_goes_when_its_hold_is_over():
    bench = serving(config())
    bench.reload(config(services={}))
    guard = bench.edge.label_guard
    bench.wait(100)
    assert len(bench.entries(p4.LABEL_LEASE)) == 1
    guard.withdrawals_read(guard.withdrawn, set(), bench.now)
    bench.wait(61)
    assert bench.entries(p4.LABEL_LEASE) == {}
