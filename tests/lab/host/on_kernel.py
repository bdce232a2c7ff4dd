"""The kernel's tables. `test_host.py` runs this in a namespace."""

import asyncio
import itertools
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

import pytest

import controller.host.kernel
from controller.host.kernel import Gateway, KernelWatcher
from tests.lab.host.far_end import REQUEST, TAPS, ip
from tests.support.waiting import eventually

A, B = Gateway(1, IPv4Address("10.0.1.2")), Gateway(2, IPv4Address("10.0.2.2"))
FAR = "192.0.2.0/24"
MAC = 0x0200000000AA
SETTINGS = Path("/proc/sys/net/ipv4")


def notices_dropped():
    sockets = [line.split() for line in Path("/proc/net/netlink").read_text().splitlines()[1:]]
    return sum(int(drops) for *_, drops, _ in sockets)


class Watched(KernelWatcher):
    def __init__(self):
        self.seen = []
        super().__init__(self.seen.append)

    async def shows(self, condition):
        await eventually(lambda: self.seen and condition(self.seen[-1]), "the snapshot", 10)

    async def routes(self, prefix, gateways):
        await self.shows(lambda kernel: kernel.routes.get(IPv4Network(prefix)) == gateways)


@pytest.fixture
async def watcher(far):
    ip("address add 10.0.1.1/24 dev core1", "address add 10.0.2.1/24 dev core2")
    watcher = Watched()
    watcher.watch({port: tap.name for port, tap in TAPS.items()})
    task = asyncio.create_task(watcher.run())
    await watcher.routes("10.0.1.0/24", (Gateway(1, None),))
    yield watcher
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert all(a != b for a, b in itertools.pairwise(watcher.seen))


async def test_the_best_route_of_the_main_table(watcher):
    ip(
        f"route add {FAR} via 10.0.1.2 metric 20",
        f"route add {FAR} via 10.0.2.2 metric 10",
        f"route add {FAR} via 10.0.1.3 table 7",
        f"route add {FAR} via 10.0.1.4 tos 8",
        "route add default nexthop via 10.0.1.2 nexthop via 10.0.2.2",
    )
    await watcher.routes("0.0.0.0/0", (A, B))
    await watcher.routes(FAR, (B,))
    ip(f"route delete {FAR} metric 10")
    await watcher.routes(FAR, (A,))


@pytest.mark.parametrize(
    "route",
    [
        f"blackhole {FAR}",
        f"unreachable {FAR}",
        f"{FAR} dev lo",
        f"{FAR} via inet6 fe80::1 dev core1",
    ],
)
async def test_a_route_that_no_tap_can_carry_has_no_gateways(watcher, route):
    ip(f"route add {route}")
    await watcher.routes(FAR, ())
    ip(f"route delete {route}")
    await watcher.routes(FAR, None)


@pytest.mark.parametrize("spelt_out_in_routes", ["0", "1"])
async def test_nexthop_objects(watcher, spelt_out_in_routes):
    (SETTINGS / "nexthop_compat_mode").write_text(spelt_out_in_routes)
    ip(
        "nexthop add id 1 via 10.0.1.2 dev core1",
        "nexthop add id 2 via 10.0.2.2 dev core2",
        "nexthop add id 3 group 1/2",
        f"route add {FAR} nhid 3",
    )
    await watcher.routes(FAR, (A, B))
    ip("nexthop replace id 1 dev core1")
    await watcher.routes(FAR, (Gateway(1, None), B))
    ip("nexthop delete id 1")
    await watcher.routes(FAR, (B,))
    ip("nexthop delete id 2")
    await watcher.routes(FAR, None)


@pytest.mark.parametrize("change", ["link set core1 down", "address delete 10.0.1.1/24 dev core1"])
async def test_routes_that_go_without_a_notice(watcher, change):
    ip(f"route add {FAR} via 10.0.1.2")
    await watcher.routes(FAR, (A,))
    ip(change)
    await watcher.routes(FAR, None)


async def test_gateways_follow_carrier_and_what_is_watched(far, watcher):
    ip(f"route add {FAR} nexthop via 10.0.1.2 nexthop via 10.0.2.2")
    far.taps.set_down_ports({1})
    await watcher.routes(FAR, (B,))
    await watcher.routes("10.0.1.0/24", ())
    far.taps.set_down_ports(set())
    await watcher.routes(FAR, (A, B))
    watcher.watch({1: "core1"})
    await watcher.routes(FAR, (A,))


async def test_our_addresses(watcher):
    watcher.watch({1: "core1"})
    ip("address add 10.9.9.9/32 dev lo", "address add 10.0.3.1 peer 10.0.3.2 dev core1")
    ours = set(map(IPv4Address, ["10.0.1.1", "10.0.3.1", "10.9.9.9"]))
    await watcher.shows(lambda kernel: kernel.addresses == ours)
    ip("address delete 10.9.9.9/32 dev lo")


async def test_a_burst_that_overruns_the_socket_is_one_change(watcher):
    before = len(watcher.seen)
    ip(*(f"route add 172.16.{n // 256}.{n % 256} via 10.0.1.2" for n in range(1000)))
    assert notices_dropped()
    await watcher.shows(lambda kernel: len(kernel.routes) == 1002)
    assert len(watcher.seen) == before + 1
    ip(f"route add {FAR} via 10.0.2.2")
    await watcher.routes(FAR, (B,))


async def test_a_wanted_neighbour_is_kept_fresh_until_it_falls_silent(far, watcher, monkeypatch):
    monkeypatch.setattr(controller.host.kernel, "RETRY_SECONDS", 0.02)
    ip("ntable change name arp_cache dev core1 base_reachable 50 retrans 20 delay_probe 0")
    far.hosts[A] = MAC
    watcher.resolve({A})
    await watcher.shows(lambda kernel: kernel.neighbors == {A: MAC})
    await eventually(lambda: far.arps.count((1, REQUEST, "10.0.1.2")) >= 3, "further probes")
    del far.hosts[A]
    await watcher.shows(lambda kernel: kernel.neighbors == {})
    far.hosts[A] = MAC + 1
    await watcher.shows(lambda kernel: kernel.neighbors == {A: MAC + 1})


async def test_a_permanent_neighbour_is_left_alone(far, watcher):
    ip("neighbor add 10.0.1.2 lladdr 02:00:00:00:00:aa dev core1 nud permanent")
    far.hosts[B] = MAC + 1
    watcher.resolve({A, B})
    await watcher.shows(lambda kernel: kernel.neighbors == {A: MAC, B: MAC + 1})
    assert far.arps == [(2, REQUEST, "10.0.2.2")]
