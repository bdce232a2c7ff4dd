"""Real routers in memory: they converge, restart and report their failures."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from controller.compiler import pipeline as p4
from controller.errors import UserError
from controller.link.p4runtime.pipeline import load_pipeline
from controller.management.views import snapshot
from controller.network.network import Network
from controller.network.switch import MemorySwitch
from controller.state.model import NoStore
from tests.support.pe import config

PIPELINE = load_pipeline()


def peered(number):
    peer = {"address": f"192.0.2.{3 - number}", "asn": 65000}
    return config(number, bgp={"listen": f"192.0.2.{number}:179", "peers": [peer]})


@pytest.fixture
def network():
    with Network() as network:
        for number in (1, 2):
            address = IPv4Address(f"192.0.2.{number}")
            node = network.add(MemorySwitch(PIPELINE), PIPELINE.capacity, address)
            node.start(peered(number), NoStore())
        rest(network)
        yield network


def rest(network):
    network.run(network.until(network.is_at_rest))


def states(node):
    return [row["state"] for row in snapshot("pseudowires", node.router.edge)]


def test_two_routers_program_a_pseudowire(network):
    for node in network.nodes:
        assert states(node) == ["up"]
        assert any(slot.table is p4.LABEL for slot in node.switch.entries)


def test_a_port_that_goes_down_is_heard_of_at_the_far_end(network):
    one, other = network.nodes
    one.set_down_ports({2})
    rest(network)
    assert "up" not in states(other)


def test_a_killed_router_is_given_up_once_its_restart_time_is_over(network):
    one, other = network.nodes
    killed_at, held = network.now(), dict(one.switch.entries)
    one.kill()
    rest(network)
    assert (states(other), one.switch.entries) == ([], held)
    assert network.now() - killed_at >= peered(1).bgp.restart_time


def test_a_router_s_failure_is_raised(network):
    class FullDisk(NoStore):
        def save(self, changes):
            raise UserError("the disk is full")

    one, _ = network.nodes
    one.kill()
    one.start(peered(1), FullDisk())
    with pytest.RaisesGroup(UserError, flatten_subgroups=True, allow_unwrapped=True):
        rest(network)


def test_a_reload_may_come_while_ldp_is_starting(network):
    one, _ = network.nodes
    with_ldp = replace(peered(1), ldp=config(ldp={}).ldp)

    async def reload():
        await one.router.reconfigure_protocols(with_ldp)

    one.kill()
    one.start(with_ldp, NoStore())
    reloading = one.host.spawn(reload())
    rest(network)
    assert (reloading.exception(), states(one)) == (None, ["up"])
