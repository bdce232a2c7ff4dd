"""What blue does costs blue alone. Time is virtual, and each Write takes the switch 20 ms."""

import asyncio
from ipaddress import IPv4Address
from itertools import count

import pytest

from controller.compiler import pipeline as p4
from controller.link.p4runtime.pipeline import load_pipeline
from controller.network.network import Network
from controller.network.switch import MemorySwitch
from controller.state.model import NoStore
from tests.support.pe import config, route, vpls

pytestmark = pytest.mark.slow

PIPELINE = load_pipeline()
BLUE, RED = 10, 20
PROMPT = 0.25  # seconds
SERVICES = {
    "blue": vpls(BLUE, circuits=[{"port": 2}, {"port": 3}], mac_flap={"moves": 0}),
    "red": vpls(RED, circuits=[{"port": 4}, {"port": 5}]),
}


class SlowSwitch(MemorySwitch):
    """It takes one request at a time, and 100,000 updates a second."""

    def __init__(self):
        super().__init__(PIPELINE)
        self._turn = asyncio.Lock()

    async def write(self, connection, writes):
        await asyncio.sleep(0.02)
        async with self._turn:
            await asyncio.sleep(len(writes) / 100_000)
        connection.check()
        return await super().write(connection, writes)


class Pe:
    def __init__(self, network):
        self.network, self.switch = network, SlowSwitch()
        self.node = network.add(self.switch, PIPELINE.capacity, IPv4Address("192.0.2.1"))
        self.node.start(config(services=SERVICES), NoStore())
        self.time_until(network.is_at_rest)
        self.edge, self.driver = self.node.router.edge, self.node.router.driver
        for each in (route(2, vpn=RED), *(route(n, pe="192.0.2.2") for n in range(2, 22))):
            self.hear(each)
        self.see("red", "port 4", [0xA])
        self.time_until(network.is_at_rest)

    def hear(self, each, is_withdrawn=False):
        with self.node.host:
            self.driver.inbox.routes_changed(each.block.key, [] if is_withdrawn else [each])

    def see(self, service, member, macs):
        members = self.edge.services[service].members
        port = next(port for key, port in members.logical_ports.items() if str(key) == member)
        sources = [(members.vsi_id, 0, mac, port) for mac in macs]
        if self.switch.primary and self.switch.primary.reports:
            with self.node.host:
                self.switch.primary.reports.digests_received(p4.SOURCE_MAC, 0, sources)
        return p4.DESTINATION_MAC(*sources[0][:3]), p4.TO_LOGICAL_PORT(port)

    def keep_doing(self, rate, step):
        """For five seconds, of which the first has passed on return."""

        async def load():
            for number in range(5 * rate):
                step(number)
                await asyncio.sleep(1 / rate)

        self.node.host.spawn(load())
        self.network.run(self.network.until_time(self.network.now() + 1))

    def time_until(self, condition):
        start = self.network.now()
        self.network.run(self.network.until(condition))
        return self.network.now() - start


@pytest.fixture
def pe():
    with Network() as network:
        yield Pe(network)


def new_labels(pe):
    def step(n):
        pe.hear(route(2 + n % 20, pe="192.0.2.2", base=50_000 + 8 * n))

    pe.keep_doing(100, step)


def sites_come_and_go(pe):
    def step(n):
        pe.hear(route(100 + 8 * (n % 30), pe="192.0.2.2"), is_withdrawn=n // 30 % 2)

    pe.keep_doing(500, step)


def hosts_move(pe):
    pe.see("blue", "port 2", range(1, 1001))
    pe.time_until(pe.network.is_at_rest)
    pe.keep_doing(200, lambda n: pe.see("blue", "port 3", [1 + n]))


def a_crowded_port_goes_down(pe):
    pe.see("blue", "port 2", range(1, 30_001))
    pe.time_until(pe.network.is_at_rest)
    assert len(pe.edge.fdb.table) > 30_000
    pe.node.set_down_ports({2})
    pe.time_until(lambda: pe.edge.reconciler.pending)


def new_hosts_flood_in(pe):
    macs = count(1, 150)
    pe.keep_doing(100, lambda _: pe.see("blue", "port 2", range(n := next(macs), n + 150)))


LOADS = [new_labels, sites_come_and_go, hosts_move, a_crowded_port_goes_down, new_hosts_flood_in]


def change_a_label(pe):
    pe.hear(route(2, vpn=RED, base=900_000))
    pushes = (each for each in pe.edge.services["red"].compiled.program)
    slots = [slot for slot in pushes if slot.table is p4.ENCAPSULATION]
    return lambda: any(
        900_000 in pe.switch.entries[s].arguments for s in slots if s in pe.switch.entries
    )


def move_a_host(pe):
    slot, action = pe.see("red", "port 5", [0xA])
    return lambda: pe.switch.entries[slot] == action


def announce_a_block(pe):
    pe.hear(route(9, pe="192.0.2.3", vpn=RED))
    return lambda: len(pe.edge.outbox._sent["red"]) == 2


@pytest.mark.parametrize("change", [change_a_label, move_a_host, announce_a_block])
@pytest.mark.parametrize("load", LOADS)
def test_red_is_prompt_whatever_blue_does(pe, load, change):
    load(pe)
    is_done = change(pe)
    assert not is_done()
    assert pe.time_until(is_done) < PROMPT


@pytest.mark.parametrize("load", LOADS)
def test_a_reconnection_under_load_withdraws_nothing(pe, load):
    load(pe)
    with pe.node.host:
        pe.switch.primary.end()
    pe.time_until(lambda: pe.driver._link_fault)
    pe.time_until(lambda: pe.edge.switch_fault or not pe.driver._link_fault)
    assert pe.edge.outbox.has_announced("red")
    assert pe.edge.switch_fault is None


@pytest.mark.parametrize("load", [new_labels, sites_come_and_go])
def test_endless_churn_does_not_put_off_the_end_of_a_restart(pe, load):
    load(pe)
    announced = pe.node.host.spawn(pe.driver.announced())
    assert pe.time_until(announced.done) < 2


def test_blue_s_own_changes_get_through_its_churn(pe):
    sites_come_and_go(pe)
    pe.hear(route(50, pe="192.0.2.3", base=900_000))
    entries = pe.switch.entries

    def is_pushed():
        return any(
            900_000 in v.arguments for s, v in entries.items() if s.table is p4.ENCAPSULATION
        )

    assert pe.time_until(is_pushed) < 1
