"""The real BGP, LDP and L2TP speakers, on a network in memory."""

import asyncio
import hashlib
import os
import subprocess
import sys
from ipaddress import IPv4Address, IPv4Network

import pytest

import bgp
import l2tp
import ldp
from netkit.memory import Network
from tests.support.bgp_values import attributes, block

A, B, C = (IPv4Address(f"192.0.2.{number}") for number in (1, 2, 3))


class Recorder:
    """Takes any event, and keeps it with its time."""

    def __init__(self):
        self.events = []

    def __getattr__(self, name):
        clock = asyncio.get_running_loop().time
        return lambda *arguments: self.events.append((clock(), name, *arguments))

    def last(self, name):
        return [event[2:] for event in self.events if event[1] == name][-1]


async def start_bgp(host, other, **options):
    (address,) = host.addresses
    peer = bgp.PeerConfig(other, 65000, **options)
    with host:
        speaker = bgp.Speaker(bgp.SpeakerConfig(address, 65000, (address, 179), (peer,)))
        await speaker.start()
        speaker.announce(block(int(address) & 0xFF), attributes(next_hop=address))
    return speaker


def bgp_pair(network, ours=None, theirs=None):
    a, b = network.host("a", A), network.host("b", B)
    one = network.run(start_bgp(a, B, **ours or {}))
    other = network.run(start_bgp(b, A, **theirs or {}))
    network.run(network.settled())
    return a, b, one, other


def status(speaker):
    return speaker.peers()[0]


def sites(speaker):
    return [route.block.site_id for route, _ in speaker.routes()]


def seconds_until(network, condition):
    start = network.loop.time()
    network.run(network.until(condition))
    return network.loop.time() - start


@pytest.mark.parametrize("options", [{}, {"password": "secret"}, {"ttl_security": 1}], ids=list)
def test_bgp_speakers_exchange_routes_and_stay_up_for_an_hour(network, options):
    _, _, one, other = bgp_pair(network, options, options)
    assert (sites(one), sites(other)) == ([2], [1])
    assert network.loop.time() < 5

    async def uptime_later():
        await asyncio.sleep(3600)
        return status(one).uptime

    assert network.run(uptime_later()) > 3599
    assert not status(one).in_doubt


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ({"password": "a"}, {"password": "b"}, "timed out"),
        ({"password": "a"}, {}, "timed out"),
        ({"ttl_security": 1}, {"passive": True}, "timed out"),
        ({"ttl_security": 1, "passive": True}, {}, "its TTL is too low"),
    ],
)
def test_bgp_speakers_whose_protection_differs_get_no_session(network, ours, theirs, cause):
    _, _, one, other = bgp_pair(network, ours, theirs)
    network.run(network.until_time(100))
    assert cause in status(one).last_error
    assert sites(one) == sites(other) == []


def test_a_cut_link_expires_the_hold_timer_and_healing_brings_the_routes_back(network):
    a, b, one, _ = bgp_pair(network)
    network.link(a, b).cut()
    assert 85 < seconds_until(network, lambda: not sites(one)) <= 90
    assert "nothing heard for 90 seconds" in status(one).last_error
    network.link(a, b).heal()
    assert seconds_until(network, lambda: sites(one)) < 30


def test_a_reset_is_seen_at_once(network):
    a, b, one, _ = bgp_pair(network)
    network.link(a, b).reset()
    assert seconds_until(network, lambda: status(one).restarting) == 0
    assert "connection reset by peer" in status(one).last_error


def test_a_peer_that_does_not_read_expires_the_send_hold_timer(network):
    a, b, one, _ = bgp_pair(network, {"hold_time": 0, "send_hold_time": 20})
    network.link(a, b).stall(b)

    async def announce():
        with a:
            one.announce(block(9), attributes(next_hop=A))

    network.run(announce())
    assert 20 <= seconds_until(network, lambda: not sites(one)) < 25
    assert "taken nothing that we sent for 20 seconds" in status(one).last_error


def test_a_killed_host_is_silent_and_a_crashed_one_closes_its_connections(network):
    _, b, one, _ = bgp_pair(network)
    b.kill()
    network.run(asyncio.sleep(40))
    assert status(one).state == "established"

    b.boot()
    assert seconds_until(network, lambda: status(one).restarting) < 1
    network.run(start_bgp(b, A))
    network.run(network.until(lambda: status(one).end_of_rib))

    b.crash()
    assert seconds_until(network, lambda: status(one).restarting) < 0.01
    assert "the peer closed the connection" in status(one).last_error


async def start_ldp(host, targets, **options):
    events = Recorder()
    with host:
        speaker = ldp.Speaker(ldp.SpeakerConfig(host.addresses[0], **options), events)
        speaker.set_targets(frozenset(targets))
        for target in targets:
            label = 1000 + host.addresses[0].packed[-1]
            speaker.offer(target, ldp.PwId(7), ldp.Mapping(label, 5, True, 1500))
        speaker.advertise(IPv4Network(host.addresses[0]), 3)
        await speaker.start()
    return speaker, events


@pytest.mark.parametrize("theirs", [{"password": "a"}, {"passwords": {A: "a"}}], ids=list)
def test_ldp_speakers_signal_a_pseudowire_and_lose_it_with_the_link(network, theirs):
    a, b = network.host("a", A), network.host("b", B)
    speaker, events = network.run(start_ldp(a, [B], password="a"))
    network.run(start_ldp(b, [A], **theirs))
    network.run(network.settled())
    state = events.last("pseudowire_changed")[2]
    assert (state.remote.label, state.agreed) == (1002, True)

    seen = len(events.events)
    network.run(asyncio.sleep(1000))
    assert len(events.events) == seen
    network.link(a, b).cut()
    assert 30 <= seconds_until(network, lambda: not speaker.sessions()[0].pseudowires) <= 45


def test_ldp_speakers_whose_passwords_differ_get_no_session(network):
    network.run(start_ldp(network.host("a", A), [B], password="a"))
    speaker, _ = network.run(start_ldp(network.host("b", B), [A], password="b"))
    network.run(network.until_time(30))
    assert speaker.sessions()[0].last_error == f"cannot connect to {A}: timed out"


def test_ldp_link_hellos_reach_only_the_same_subnet(network):
    speakers = []
    for address, subnet in (A, "10.0.0.1/24"), (B, "10.0.0.2/24"), (C, "10.0.1.3/24"):
        host = network.host(str(address), address)
        network.add_interface(host, "core0", subnet)
        speakers.append(network.run(start_ldp(host, [], interfaces=("core0",)))[0])
    network.run(network.settled())
    heard = [[(each.lsr_id, each.prefixes) for each in one.sessions()] for one in speakers]
    assert heard == [[(B, 1)], [(A, 1)], []]


async def start_l2tp(host, other):
    events = Recorder()
    (address,) = host.addresses
    with host:
        endpoint = l2tp.Endpoint(l2tp.EndpointConfig(address, secret="secret"), events)
        endpoint.set_peers(frozenset({other}))
        endpoint.offer(
            other, l2tp.Forwarders(b"", address.packed, other.packed), l2tp.Offer(5, 1500)
        )
        await endpoint.start()
    return events


def test_l2tp_endpoints_set_up_a_session_over_a_lossy_link(network):
    a, b = network.host("a", A), network.host("b", B)
    network.link(a, b).loss = 0.2
    ends = [network.run(start_l2tp(a, B)), network.run(start_l2tp(b, A))]
    network.run(network.until_time(40))
    ours, theirs = (events.last("pseudowire_changed")[2].session for events in ends)
    assert (ours.local_id, ours.local_cookie) == (theirs.remote_id, theirs.remote_cookie)


def test_a_network_settles_though_its_peers_never_answer(network):
    host = network.host("a", A)
    speaker = network.run(start_bgp(host, B))
    network.run(start_ldp(host, [B, C]))
    network.run(start_l2tp(host, B))
    network.run(network.settled())
    assert status(speaker).state != "established"


def history(seed):
    """A digest of every event and its time, in a run with all three protocols and a fault."""
    with Network(seed) as network:
        a, b, one, _ = bgp_pair(network)
        hosts = {A: a, B: b, C: network.host("c", C)}
        recorders = [
            network.run(start_ldp(host, hosts.keys() - {at}))[1] for at, host in hosts.items()
        ]
        recorders += [network.run(start_l2tp(a, B)), network.run(start_l2tp(b, A))]
        network.run(network.settled())
        network.link(a, b).reset()
        network.run(network.until(lambda: status(one).restarting))
        network.run(network.settled())
        story = network.loop.time(), [each.events for each in recorders]
        return hashlib.sha256(repr(story).encode()).hexdigest()


def test_the_seed_alone_decides_a_run():
    command = [sys.executable, "-m", "tests.unit.netkit.test_speakers"]
    elsewhere = subprocess.check_output(
        command, env=os.environ | {"PYTHONHASHSEED": "7"}, text=True
    )
    assert history(1) == elsewhere.strip() != history(2)


if __name__ == "__main__":
    print(history(1))
