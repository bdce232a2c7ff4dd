"""What an engine that keeps its own copy of a meter relies on."""

import pytest

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.state.meters import GREEN, RED, YELLOW, Limit, MeterArray


class Copied(MeterArray):
    def __init__(self):
        super().__init__(size=4, origin=0.0)
        self.copy = {}

    def _changed(self, index):
        self.copy[index] = self.buckets(index)


def test_a_token_is_earned_in_the_very_microsecond_that_it_is_due():
    meter = MeterArray(size=1, origin=5.0)
    meter.configure(0, Limit(249, 249), Limit(249, 249))  # 249 / 1e6 * 1e6 is below 249
    assert meter.execute(0, 249, 5.0) == GREEN
    assert meter.execute(0, 249, 5.999_999) == RED
    assert meter.execute(0, 249, 6.0) == GREEN


def test_a_copy_follows_every_change_even_a_refused_one():
    meter = Copied()
    with pytest.raises(TargetError):
        meter.configure(1, Limit(9, 2), Limit(3, 4))
    assert meter.copy == {}
    meter.configure(1, Limit(1, 2), Limit(2**64 - 1, 4))
    assert meter.copy == {1: ((RED, 2**40, 4), (YELLOW, 1, 2))}
    with pytest.raises(TargetError):
        meter.configure(1, Limit(9, 2), Limit(3, 4))
    assert meter.copy == {1: ((YELLOW, 9, 2), (RED, 3, 4))}
    meter.reset(1)
    assert meter.copy == {1: ()}
