"""Ordinary hosts on two PEs. `test_real_interfaces.py` runs this in a namespace."""

import os
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from bmv2_env.lab.namespace import Namespace
from bmv2_env.programs import find, ip
from host_isolation import Isolation, isolation_of
from tests.lab.embedded.hosts import (
    IPV4,
    IPV6,
    SET_GRO,
    SET_TSO,
    Host,
    allow_big_tcp,
    bring_up,
    check_tcp,
    check_udp,
    set_offload,
    sizes_arriving,
    tagging,
)
from tests.support.controller import controller
from tests.support.engines import ENGINES, require
from tests.support.pe import core_mac, settings, tunnel, vpls
from tests.support.ports import free_port
from tests.support.waiting import wait_until
from tests.unit.embedded.engines import running_switch

LARGEST_ON_A_WIRE = 1522
# By PE, each host's name and circuit. The port's number is the host's too.
CIRCUITS = {
    1: {
        "left": {"port": 2},
        "neighbour": {"port": 3},
        "merged": {"port": 4},
        "big": {"port": 5},
        "container": {"port": 6},
        "vlan": {"port": 7, "vlan": 10},
        "qinq": {"port": 8, "vlan": 20, "inner_vlan": 7, "tpid": 0x88A8},
    },
    2: {"far": {"port": 9}},
}
TAGS = {"vlan": "8100 000a", "qinq": "88a8 0014 8100 0007"}

families = pytest.mark.parametrize("family", [IPV4, IPV6], ids=["IPv4", "IPv6"])
checks = pytest.mark.parametrize("check", [check_tcp, check_udp], ids=["TCP", "UDP"])
# One path stays in a PE, and the other takes a pseudowire.
paths = pytest.mark.parametrize("peer", ["neighbour", "far"])


def add_pair(stack, name, peer, mtu):
    ip("link", "add", "name", name, "mtu", mtu, "type", "veth", "peer", "name", peer, "mtu", mtu)
    stack.callback(ip, "link", "delete", name)
    bring_up(name, peer)


def add_host(stack, name, number):
    """The switch takes the interface `name`."""
    host = Host(number, f"{name}-bare" if name in TAGS else name)
    stack.callback(ip, "link", "delete", host.interface)
    if name in TAGS:
        add_pair(stack, name, f"{name}-trunk", 1508)
        stack.enter_context(tagging(host.interface, f"{name}-trunk", bytes.fromhex(TAGS[name])))
    return host


def pe_settings(number, switch, bgp_port):
    other = 3 - number
    peer = {"address": f"127.0.0.{other}", "port": bgp_port, "asn": 65000, "passive": number == 1}
    return settings(
        number,
        switch={"address": switch.address},
        bgp={"listen": f"127.0.0.{number}:{bgp_port}", "peers": [peer]},
        tunnels=[tunnel(f"192.0.2.{other}", [16000 + other], next_hop_mac=core_mac(other))],
        services={"blue": vpls(number=number, circuits=list(CIRCUITS[number].values()))},
    )


@pytest.fixture(scope="module", params=ENGINES)
def network(request, tmp_path_factory):
    """One VPLS. No controller is told of the interfaces, so only the switches isolate them."""
    assert os.getpid() == 1, "run these through test_real_interfaces.py"
    require(request.param)
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    folder, bgp_port = tmp_path_factory.mktemp(request.param), free_port()
    hosts, switches, pes = {}, {}, []
    with ExitStack() as stack:
        add_pair(stack, "core1", "core2", 9000)
        for number, circuits in CIRCUITS.items():
            ports = {circuit["port"]: name for name, circuit in circuits.items()}
            hosts |= {name: add_host(stack, name, port) for port, name in ports.items()}
            ports[1] = f"core{number}"
            switch = running_switch(request.param, ports, folder / f"switch{number}.log")
            switches[number] = stack.enter_context(switch)
            keys = pe_settings(number, switches[number], bgp_port)
            pes.append(stack.enter_context(controller(folder, keys)))
        wait_until(lambda: all(pe.settled(pseudowires_up=1) for pe in pes), "the pseudowire")
        yield SimpleNamespace(hosts=hosts, switch=switches[1], **hosts)


@contextmanager
def large_frames_at(interface, above=LARGEST_ON_A_WIRE):
    """Fails unless the traffic really came in frames that no wire carries."""
    with sizes_arriving(interface) as sizes:
        yield
    assert max(sizes) > above


def test_ordinary_veths_get_no_warning(network):
    assert network.switch.lines("warning") == []


@checks
@families
@paths
@pytest.mark.parametrize("name", ["left", "vlan", "qinq"])
def test_hosts_with_default_offloads_talk(network, name, peer, family, check):
    with large_frames_at(name):
        check(network.hosts[name], network.hosts[peer], family)


@families
@paths
def test_frames_that_gro_merged_at_the_port_are_cut_again(network, peer, family):
    with network.merged.namespace.entered():
        set_offload("eth0", SET_TSO, False)
    set_offload("merged", SET_GRO, True)
    with large_frames_at("merged"):
        check_tcp(network.merged, network.hosts[peer], family)


@families
def test_big_tcp_is_cut(network, family):
    big = network.big
    with big.namespace.entered():
        if not allow_big_tcp("eth0", 150_000):
            pytest.skip("BIG TCP needs Linux 6.3")
        Path("/proc/sys/net/ipv4/tcp_min_tso_segs").write_text("100")
        Path("/proc/sys/net/ipv4/tcp_congestion_control").write_text("reno")
    big.ip("route", "add", network.far.address(family), "dev", "eth0", "initcwnd", 300)
    with large_frames_at("big", above=2**16 + 100):
        check_tcp(big, network.far, family, size=600_000)


@pytest.mark.parametrize(
    ("number", "outer", "checksum"),
    [(1, IPV4, "noudpcsum"), (2, IPV4, "udpcsum"), (3, IPV6, "noudp6zerocsumtx")],
)
def test_a_customers_own_vxlan_crosses(network, number, outer, checksum):
    ends, name = (network.left, network.far), f"vxlan{number}"
    for host, other in (ends, ends[::-1]):
        details = "id", number, "remote", other.address(outer), "dstport", 7000 + number, checksum
        host.ip("link", "add", name, "type", "vxlan", "dev", "eth0", *details)
        host.configure(name, network=number)
    for family in (IPV4, IPV6):
        for check in (check_tcp, check_udp):
            with large_frames_at("left"):
                check(*ends, family, network=number)


def test_a_frame_too_large_for_its_way_out_is_named_once(network):
    sender, receiver = (
        h.socket(IPV4, socket.SOCK_DGRAM) for h in (network.left, network.neighbour)
    )

    def passes(size):
        for each in (size, 10):
            sender.sendto(bytes(each), receiver.getsockname())
        return bool(list(iter(lambda: receiver.recv(2000), bytes(10))))

    with sender, receiver:
        receiver.bind((network.neighbour.address(IPV4), 0))
        ip("link", "set", "dev", "neighbour", "mtu", 1000)
        wait_until(lambda: not passes(1200), "the lower MTU")
        network.switch.wait_for("MTU")
        assert [passes(size) for size in (1300, 973, 972)] == [False, False, True]
        ip("link", "set", "dev", "neighbour", "mtu", 1500)
        wait_until(lambda: passes(1200), "the higher MTU")
    (warning,) = network.switch.lines("MTU")
    assert "`ip link set dev neighbour mtu 1228`" in warning


def made_again(host):
    ip("link", "delete", host.interface)
    yield
    host.plug_in()


def renamed(host):
    ip("link", "set", "dev", host.interface, "down")
    ip("link", "set", "dev", host.interface, "name", "elsewhere")
    yield
    ip("link", "set", "dev", "elsewhere", "name", host.interface)
    bring_up(host.interface)


def moved(host):
    index, away = socket.if_nametoindex(host.interface), Namespace()
    ip("link", "set", "dev", host.interface, "netns", away.pid)
    yield
    back = [find("ip"), "link", "set", "dev", host.interface, "netns", str(os.getpid())]
    subprocess.run(away.command(back), check=True)
    bring_up(host.interface)
    assert socket.if_nametoindex(host.interface) == index


@contextmanager
def coming_back(network):
    attached = len(network.switch.lines("port 6 is attached to container"))
    yield
    network.switch.wait_for("port 6 is attached to container", times=attached + 1)
    assert isolation_of("container") is Isolation.FULL
    check_tcp(network.container, network.far, IPV4, size=20_000)


@contextmanager
def stopped(switch):
    switch.process.send_signal(signal.SIGSTOP)
    try:
        os.waitid(os.P_PID, switch.process.pid, os.WSTOPPED)
        yield
    finally:
        switch.process.send_signal(signal.SIGCONT)


@pytest.mark.parametrize("absence", [made_again, renamed, moved])
def test_a_port_follows_an_interface_that_goes_and_returns(network, absence):
    detached = len(network.switch.lines("port 6 is detached"))
    with coming_back(network):
        for _ in absence(network.container):
            network.switch.wait_for("port 6 is detached", times=detached + 1)
            check_udp(network.left, network.far, IPV4)


@pytest.mark.parametrize("absence", [made_again, moved])
def test_an_interface_may_be_back_before_the_switch_looks(network, absence):
    with coming_back(network), stopped(network.switch):
        list(absence(network.container))


def test_an_interface_may_go_and_return_while_events_are_lost(network):
    changes = "".join(f"link set dev lo txqueuelen {1 + n % 2}\n" for n in range(3000))
    isolations = len(network.switch.lines("isolated from the host"))
    with stopped(network.switch):
        subprocess.run([find("ip"), "-batch", "-"], input=changes, text=True, check=True)
        list(moved(network.container))
    network.switch.wait_for("attaching every port again")
    network.switch.wait_for("isolated from the host", times=isolations + 1)
    assert isolation_of("container") is Isolation.FULL
    check_tcp(network.container, network.far, IPV4, size=20_000)
