"""The watcher, the checks and a port, each alone. `test_real_interfaces.py` gives a namespace."""

import fcntl
import json
import os
import queue
import select
import socket
import struct
import threading
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from types import SimpleNamespace

import pytest
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether

from bmv2_env.embedded import Device, Server, StartError, interface_checks, ports, watcher
from bmv2_env.embedded.features import active_features
from bmv2_env.embedded.port_names import PortNames
from bmv2_env.embedded.ports import BURST, Port
from bmv2_env.embedded.running import run_switch
from bmv2_env.programs import ip
from bmv2_env.veth import disable_ipv6
from host_isolation import Isolation, isolation_of
from tests.lab.embedded.hosts import SET_GRO, VNET_HEADER, set_offload
from tests.support.waiting import DEADLINE

TUNSETIFF, IFF_TAP, IFF_NO_PI, IFF_VNET_HDR = 0x400454CA, 0x2, 0x1000, 0x4000
GSO_TCPV4, GSO_UFO = 1, 3
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
HEAD = ETHERNET / IP(src="10.0.0.1", dst="10.0.0.2")
_numbers = count()


@pytest.fixture
def names():
    assert os.getpid() == 1, "run these through test_real_interfaces.py"
    return [f"link{next(_numbers)}" for _ in range(3)]


def add(name):
    ip("link", "add", "name", name, "type", "veth", "peer", "name", f"{name}-far")


class Recorder:
    """An engine that notes each call, and runs `scenario` in place of forwarding."""

    name = "recorder"

    def __init__(self):
        self.device = Device()
        self.refusals = 0
        self._calls = queue.SimpleQueue()

    def run(self, scenario, interfaces, shared=(), **options):
        self.forward = lambda stop: scenario(stop)
        run_switch(self, dict(enumerate(interfaces, 1)), shared, Server, **options)

    def attach(self, port, interface):
        if self.refusals or interface not in dict(socket.if_nameindex()).values():
            self.refusals = max(self.refusals - 1, 0)
            raise StartError(f"cannot open {interface}")
        self._calls.put(("attach", port, isolation_of(interface)))

    def detach(self, port):
        self._calls.put(("detach", port))

    def calls(self, number):
        return [self._calls.get(timeout=DEADLINE) for _ in range(number)]


@pytest.fixture
def engine():
    return Recorder()


def test_an_awaited_interface_is_isolated_and_then_attached(engine, names, capsys):
    customer, core, _ = names

    def scenario(_):
        assert f"port 1 waits for {customer}" in capsys.readouterr().err
        add(customer)
        assert engine.calls(1) == [("attach", 1, Isolation.FULL)]
        add(core)
        assert engine.calls(1) == [("attach", 2, Isolation.NONE)]

    engine.run(scenario, [customer, core], shared=[core], awaited=[customer, core])


def test_an_address_keeps_a_new_interface_open_unless_it_is_a_customers(engine, names):
    customer, core, draft = names

    def scenario(_):
        for port, name, isolation in ((1, customer, Isolation.FULL), (2, core, Isolation.NONE)):
            add(draft)
            ip("address", "add", f"10.0.{port}.1/24", "dev", draft)
            ip("link", "set", "dev", f"{draft}-far", "name", f"{name}-far")
            ip("link", "set", "dev", draft, "name", name)
            assert engine.calls(1) == [("attach", port, isolation)]

    engine.run(scenario, [customer, core], awaited=names, customers=[customer])


def test_any_other_absent_interface_stops_the_start_with_nothing_isolated(engine, names):
    present, awaited, misspelt = names
    add(present)
    with pytest.raises(StartError, match=misspelt):
        engine.run(None, names, awaited=[awaited])
    assert isolation_of(present) is Isolation.NONE


def test_two_ports_that_swap_interfaces_never_have_the_same_one(engine, names):
    first, second, spare = names
    add(first)
    add(second)
    stop, stopper = socket.socketpair()
    with stop, stopper, closing(watcher.Watcher(engine, {1: first, 2: second}, ())) as watching:
        watching.start()
        engine.calls(2)
        for old, new in ((first, spare), (second, first), (spare, second)):
            ip("link", "set", "dev", old, "name", new)
        thread = threading.Thread(target=watching.follow, args=[stop])
        thread.start()
        calls = [call[:2] for call in engine.calls(4)]
        stopper.send(b"!")
        thread.join()
    assert calls == [("detach", 1), ("detach", 2), ("attach", 1), ("attach", 2)]


def test_a_refused_attach_is_named_once_and_tried_again(engine, names, capsys, monkeypatch):
    monkeypatch.setattr(watcher, "RETRY_SECONDS", 0.01)

    def scenario(_):
        engine.refusals = 3
        add(names[0])
        assert engine.calls(4)[-1] == ("attach", 1, Isolation.FULL)

    engine.run(scenario, names[:1], awaited=names)
    assert capsys.readouterr().err.count(f"detached for now: cannot open {names[0]}") == 1


def test_the_controller_is_not_told_of_a_port_that_cannot_be_attached(engine, names):
    ports = {1: names[0], 2: names[1]}
    stop, stopper = socket.socketpair()
    with stop, stopper, closing(watcher.Watcher(engine, ports, ())) as watching:
        handler = PortNames(ports, set()).handler(watching.unattachable)
        get = handler.service(SimpleNamespace(method="/p4vpls.Ports/Get")).unary_unary
        watching.start(names)
        engine.refusals = 10**6
        thread = threading.Thread(target=watching.follow, args=[stop])
        thread.start()
        try:
            add(names[0])
            while not watching.unattachable():
                engine.calls(1)
            assert json.loads(get(b"", None)) == {"2": names[1]}
        finally:
            stopper.send(b"!")
            thread.join()


def test_the_switch_does_not_outlive_its_watcher(engine, names):
    def scenario(stop):
        engine.attach = lambda *_: 1 / 0
        add(names[0])
        assert select.select([stop], [], [], DEADLINE)[0]

    with pytest.raises(ZeroDivisionError):
        engine.run(scenario, names[:1], awaited=names)


def test_a_port_that_joins_a_bridge_is_named_once_and_stays_attached(engine, names, capsys):
    port, bridge, marker = names
    add(port)
    ip("link", "add", "name", bridge, "type", "bridge")

    def all_is_seen():
        add(marker)
        assert engine.calls(1)[0][:2] == ("attach", 2)
        ip("link", "delete", marker)
        assert engine.calls(1) == [("detach", 2)]

    def scenario(_):
        engine.calls(1)
        for change in (("master", bridge), ("up",), ("nomaster",)):
            ip("link", "set", "dev", port, *change)
            all_is_seen()

    engine.run(scenario, [port, marker], awaited=[marker])
    assert capsys.readouterr().err.count(f"`ip link set dev {port} nomaster`") == 1


def faults(interface, shared=False):
    return dict(interface_checks.faults_of(interface, shared=shared))


def test_the_host_may_have_a_shared_port_in_a_bridge(names):
    port, bridge, _ = names
    add(port)
    ip("link", "add", "name", bridge, "type", "bridge")
    ip("link", "set", "dev", port, "master", bridge)
    assert faults(port).keys() == {interface_checks.Fault.IN_BRIDGE}
    assert faults(port, shared=True) == {}


def test_an_interface_that_is_not_ethernet_is_named_at_the_start(engine, capsys):
    engine.run(lambda _: None, ["lo"], shared=["lo"])
    assert "warning: lo is not an Ethernet interface" in capsys.readouterr().err


def test_features_are_read_from_the_kernel(names):
    add(names[0])
    set_offload(names[0], SET_GRO, False)
    before = active_features(names[0])
    set_offload(names[0], SET_GRO, True)
    assert active_features(names[0]) ^ before == {"rx-gro"}


@pytest.mark.parametrize(("feature", "option"), [("rx-lro", "lro"), ("rx-gro-hw", "rx-gro-hw")])
def test_a_card_that_merges_frames_is_named(names, monkeypatch, feature, option):
    add(names[0])
    # No virtual interface has these.
    monkeypatch.setattr(interface_checks, "active_features", lambda _: {"rx-gro", feature})
    (warning,) = faults(names[0]).values()
    assert f"`ethtool -K {names[0]} {option} off`" in warning


@contextmanager
def port_on_a_tap(name):
    """Yields the port, and a function that sends to it as a virtual machine would."""
    with ExitStack() as stack:
        try:
            tap = os.open("/dev/net/tun", os.O_RDWR)
        except OSError as error:
            pytest.skip(f"no taps: {error}")
        stack.callback(os.close, tap)
        flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
        disable_ipv6(name)
        ip("link", "set", "dev", name, "up")

        def send(packet, gso_type=0, size=0, offset=None):
            checksum = (0, 0) if offset is None else (len(HEAD), offset)
            header = VNET_HEADER.pack(offset is not None, gso_type, 0, size, *checksum)
            os.write(tap, header + bytes(packet))

        yield stack.enter_context(closing(Port(name))), send


def next_frame(port):
    while (frame := port.receive()) is None:
        assert select.select([port], [], [], DEADLINE)[0]
    return frame


@pytest.mark.parametrize(
    ("packet", "gso_type", "offset"),
    [
        pytest.param(HEAD / UDP() / bytes(3000), GSO_UFO, 6, id="a type that Linux withholds"),
        pytest.param(HEAD / TCP(dataofs=2) / bytes(3000), GSO_TCPV4, 16, id="a bad header"),
    ],
)
def test_frames_that_cannot_be_cut_are_named_once(names, capsys, packet, gso_type, offset):
    plain = HEAD / UDP() / b"plain"
    with port_on_a_tap(names[0]) as (port, send):
        for _ in range(3):
            send(packet, gso_type, 1000, offset)
        send(plain)
        assert next_frame(port) == bytes(plain)
    (warning,) = capsys.readouterr().err.splitlines()
    assert f"{names[0]} drops frames" in warning
    assert "tx off" in warning


def test_a_frame_of_many_segments_takes_turns_with_other_ports_and_is_finished(names):
    segments, order = 3 * BURST, []
    stop, stopper = socket.socketpair()

    def process(port, _):
        order.append(port)
        if len(order) == segments + 1:
            stopper.send(b"!")
        return []

    with (
        stop,
        stopper,
        port_on_a_tap(names[0]) as (busy, send_much),
        port_on_a_tap(names[1]) as (quiet, send_little),
    ):
        send_much(HEAD / TCP() / bytes(10 * segments), GSO_TCPV4, 10, 16)
        send_little(HEAD / UDP())
        for port in (busy, quiet):
            assert select.select([port], [], [], DEADLINE)[0]
        ports.forward(SimpleNamespace(process=process), {1: busy, 2: quiet}, stop)
    assert order.index(2) <= BURST
