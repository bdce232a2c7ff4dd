"""The services that LDP and L2TP signal, under faults at random."""

import pytest

from controller.model.members import Members
from controller.model.pseudowire import WORKING
from controller.signalling.targeted import segments
from tests.simulation.clock import Violation
from tests.simulation.signalled.network import Network


@pytest.mark.parametrize("seed", range(5))
def test_every_kind_of_service_is_safe_and_recovers(seed):
    network = Network(seed)
    network.run(rounds=8)
    assert network.totals["deliveries"] > 100


def test_a_splice_that_keeps_a_status_to_itself_is_caught(monkeypatch):
    offer = segments._offer

    def hide_status(*arguments):
        mapping = offer(*arguments)
        return mapping and mapping._replace(status=WORKING)

    monkeypatch.setattr(segments, "_offer", hide_status)
    network = Network(0)
    network.toggle(("down", 1, 2))
    with pytest.raises(Violation, match="spliced: router 2 shows 1 up"):
        network.rest()


def test_ends_that_echo_each_other_s_faults_are_caught(monkeypatch):
    monkeypatch.setattr(Members, "switch_fault", lambda _, pseudowire: pseudowire.fault)
    with pytest.raises(Violation, match="reaches"):
        Network(0).rest()
