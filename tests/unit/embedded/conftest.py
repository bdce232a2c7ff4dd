import pytest

from tests.support.embedded import EmbeddedSwitch, ManualClock
from tests.support.engines import ENGINES
from tests.unit.embedded import sorter


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture(params=ENGINES)
def switch(request, clock):
    """A switch that runs the sorter, with empty tables."""
    with EmbeddedSwitch(clock=clock, engine=request.param) as switch:
        switch.push(sorter.CONFIG)
        yield switch
