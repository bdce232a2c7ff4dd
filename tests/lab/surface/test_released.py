"""A running controller still answers with all that a release answered with."""

from contextlib import suppress

import pytest

from tests.support.waiting import wait_until
from tests.surface import running
from tests.surface.releases import each_release, lost


@pytest.fixture(scope="module")
def lab():
    with running.running_lab() as lab:
        yield lab


@each_release
@pytest.mark.parametrize("part", running.PARTS)
def test_nothing_is_lost_of(lab, release, part):
    def missing():
        return lost(release, part, running.PARTS[part](lab))

    with suppress(AssertionError):  # the assertion below names what never came
        wait_until(lambda: not missing())
    assert missing() == []
