"""Waiting on a condition, with a deadline that only a failing test reaches."""

import asyncio
import time

DEADLINE = 30
POLL = 0.02


def wait_until(condition, what="the condition", deadline=DEADLINE):
    """Returns the condition's first true value."""
    end = time.monotonic() + deadline
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(POLL)
    return value


async def eventually(condition, what="the condition", deadline=DEADLINE):
    """`wait_until` for tests that share an event loop with what they wait for."""
    end = time.monotonic() + deadline
    while not (value := condition()):
        assert time.monotonic() < end, f"gave up waiting for {what}"
        await asyncio.sleep(POLL)
    return value
