import pytest

from tests.embedded import sorter
from tests.support.embedded import EmbeddedSwitch, ManualClock


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture
def switch(clock):
    """A switch that runs the sorter, with empty tables."""
    with EmbeddedSwitch(clock=clock) as switch:
        switch.push(sorter.CONFIG)
        yield switch
