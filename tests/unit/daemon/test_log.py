"""The log's rate limit, and its queue."""

import logging
import os
from ipaddress import ip_address

import pytest

from controller.monitoring import log_limit, log_queue
from controller.monitoring.events import Event
from controller.monitoring.log_limit import MOST_LINES, WINDOW, LogLimit
from controller.monitoring.log_queue import LogQueue
from tests.support.waiting import DEADLINE

BLUE, RED = ip_address("192.0.2.1"), ip_address("2001:db8::2")


@pytest.fixture
def limit():
    made = LogLimit(lambda: made.now)
    made.now = 0
    return made


def line(first, number=0, at=1, level=logging.WARNING, **extra):
    record = logging.LogRecord("bgp", level, "peer.py", at, "%s: %d", (first, number), None)
    vars(record).update(extra)
    return record


def test_one_source_does_not_silence_another_or_its_own_other_lines(limit):
    assert sum(limit.filter(line(BLUE, n)) for n in range(100)) == MOST_LINES
    assert limit.filter(line(RED))
    assert limit.filter(line(BLUE, at=2))
    assert limit.filter(line(BLUE, level=logging.DEBUG))
    assert limit.suppressed == 100 - MOST_LINES


def test_the_end_of_a_window_tells_the_count_and_the_last_line(limit):
    for number in range(MOST_LINES + 3):
        limit.filter(line(BLUE, number))
    limit.filter(line(RED))
    assert limit.end_windows() == []
    limit.now = WINDOW
    (summary,) = limit.end_windows()
    assert summary.getMessage() == f"lines suppressed: 3; the last: {BLUE}: {MOST_LINES + 2}"
    assert limit.filter(line(BLUE))


def test_lines_that_name_no_peer_or_one_source_share_a_limit(limit):
    assert sum(limit.filter(line(f"error {n}")) for n in range(100)) == MOST_LINES
    assert sum(limit.filter(line(BLUE + n, source="strangers")) for n in range(100)) == MOST_LINES


def test_events_are_limited_by_service(limit):
    blue, red = (line("", event=Event("circuit", name, "port 1", "up")) for name in ("b", "r"))
    assert sum(limit.filter(blue) for _ in range(2000)) == log_limit.MOST_EVENTS
    assert limit.filter(red)


def test_endless_sources_come_to_share_a_limit(limit, monkeypatch):
    monkeypatch.setattr(log_limit, "MOST_SOURCES", 5)
    assert sum(limit.filter(line(BLUE + n)) for n in range(100)) == 5 + MOST_LINES


@pytest.mark.parametrize("blocks", [True, False])
def test_a_stalled_reader_loses_lines_and_is_told_how_many(monkeypatch, blocks):
    monkeypatch.setattr(log_queue, "MOST_QUEUED", 10_000)
    reading, writing = os.pipe()
    os.set_blocking(writing, blocks)
    queue = LogQueue(writing, "dropped {}\n".format)
    for number in range(total := 50_000):
        queue.write(f"{number}\n")
    with os.fdopen(reading) as reader:
        expected = told = 0
        while expected < total:
            if (text := reader.readline()).startswith("dropped"):
                told += (gap := int(text.split()[1]))
                expected += gap
            else:
                assert int(text) == expected
                expected += 1
        assert told == queue.dropped > 0
        queue.write("again\n")
        assert reader.readline() == "again\n"
        queue.drain(DEADLINE)
    os.close(writing)


def test_lines_for_a_reader_that_has_gone_count_as_dropped():
    reading, writing = os.pipe()
    os.close(reading)
    queue = LogQueue(writing, str)
    queue.write("one\ntwo\n")
    queue.drain(DEADLINE)
    os.close(writing)
    assert queue.dropped == 2
