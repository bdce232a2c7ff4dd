"""Digests and idle timeouts, on a clock that the test moves."""

import pytest
from finsy.proto import p4r

from tests.unit.embedded import sorter
from tests.unit.embedded.client import delete, digest_entry, insert, modify
from tests.unit.embedded.sorter import entry, parcel

SECOND = 10**9


@pytest.fixture
def after(switch, clock):
    """Lets seconds pass, and returns the messages sent since the last call."""
    messages = []
    switch.stop()
    switch.device.on_message = messages.append

    def after(seconds):
        clock.now += seconds
        switch.device.run_timers()
        sent = messages.copy()
        messages.clear()
        return sent

    return after


def configure(switch, **config):
    switch.write(insert(digest_entry(sorter.P4INFO, **config)))


def arrive(switch, *senders):
    for sender in senders:
        switch.inject(3, parcel(sender=sender))


def senders(messages):
    return [
        [int.from_bytes(sample.struct.members[0].bitstring) for sample in message.digest.data]
        for message in messages
    ]


def test_no_digest_is_sent_until_configured(switch, after):
    arrive(switch, 1)
    configure(switch, max_list_size=1)
    arrive(switch, 2)
    assert senders(after(10)) == [[2]]


def test_a_sample_is_suppressed_until_its_list_is_acknowledged(switch, after):
    configure(switch, max_list_size=1, ack_timeout_ns=5 * SECOND)
    arrive(switch, 1, 1, 2)
    first, second = after(0)
    assert senders([first, second]) == [[1], [2]]
    ack = p4r.DigestListAck(digest_id=first.digest.digest_id, list_id=first.digest.list_id)
    switch.device.acknowledge(ack)
    arrive(switch, 1, 2)
    assert senders(after(0)) == [[1]]


def test_an_unacknowledged_list_expires(switch, after):
    configure(switch, max_list_size=1, ack_timeout_ns=5 * SECOND)
    arrive(switch, 1)
    after(4)
    arrive(switch, 1)
    assert after(2) == []
    arrive(switch, 1)
    assert senders(after(0)) == [[1]]


def test_a_part_filled_list_waits_a_tenth_of_a_second(switch, after):
    configure(switch, max_list_size=3, max_timeout_ns=10**6, ack_timeout_ns=SECOND)
    arrive(switch, 1, 2, 3, 4)
    assert senders(after(0.01)) == [[1, 2, 3]]
    assert after(0.08) == []
    assert senders(after(0.03)) == [[4]]


def test_a_list_that_is_made_shorter_is_sent_at_once(switch, after):
    configure(switch, max_list_size=100)
    arrive(switch, 1, 2)
    assert after(60) == []
    switch.write(modify(digest_entry(sorter.P4INFO, max_list_size=1)))
    assert senders(after(0)) == [[1, 2]]


def test_a_config_of_zeros_waits_for_1024_distinct_samples(switch, after):
    configure(switch)
    for port in (1, 2):
        for sender in range(511):
            switch.inject(port, parcel(sender=sender))
    arrive(switch, 1, 1)
    assert after(60) == []
    arrive(switch, 2)
    assert [len(samples) for samples in senders(after(0))] == [1024]


def ageing(sender, seconds):
    return entry("senders", {"sender": sender}, "welcome", idle_timeout_ns=seconds * SECOND)


def idle(messages):
    return [
        int.from_bytes(entry.match[0].exact.value)
        for message in messages
        for entry in message.idle_timeout_notification.table_entry
    ]


def test_a_hit_restarts_the_timeout(switch, after):
    switch.write(insert(ageing(1, 10)), insert(ageing(2, 10)))
    assert after(9) == []
    arrive(switch, 2)
    assert idle(after(1)) == [1]
    switch.write(delete(ageing(1, 10)))
    assert after(8) == []
    assert idle(after(1)) == [2]


def test_the_notice_repeats_until_the_entry_is_deleted(switch, after):
    switch.write(insert(ageing(1, 1)))
    assert [idle(after(1)) for _ in range(5)] == [[1], [], [1], [], [1]]
    switch.write(delete(ageing(1, 1)))
    assert after(10) == []


def test_a_modify_sets_the_timeout_or_turns_ageing_off(switch, after):
    switch.write(insert(ageing(1, 5)), insert(ageing(2, 100)))
    switch.write(modify(ageing(1, 0)), modify(ageing(2, 5)))
    assert idle(after(5)) == [2]


def test_the_time_since_the_last_hit_stops_at_the_timeout(switch, after):
    wanted = entry("senders", {}, time_since_last_hit={})
    switch.write(insert(ageing(1, 5)))
    elapsed = []
    for _ in range(2):
        after(3)
        elapsed += [each.table_entry.time_since_last_hit.elapsed_ns for each in switch.read(wanted)]
    assert elapsed == [3 * SECOND, 5 * SECOND]
