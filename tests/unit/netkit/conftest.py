import pytest

from netkit.memory import Network


@pytest.fixture
def network():
    with Network(seed=1) as network:
        errors = []
        network.loop.set_exception_handler(lambda loop, context: errors.append(context))
        yield network
    assert errors == []
