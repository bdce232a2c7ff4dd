from functools import partial

import pytest

from tests.unit.verify.demos import Network


@pytest.fixture
def demo(tmp_path):
    return partial(Network, tmp_path)
