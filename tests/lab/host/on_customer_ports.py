"""Customers and the host of a software switch. `test_isolation.py` runs this in a namespace."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from bmv2_env.launch import choose_switch
from bmv2_env.programs import find, ip
from controller.cli.main import main
from tests.lab.embedded.wire import packet_socket
from tests.lab.host.customer import (
    INBOUND,
    OUTBOUND,
    TAGS,
    Customer,
    output,
    prepare_host,
    waiting_at,
)
from tests.support import controller as controllers
from tests.support.controller import P4VPLS, controller, p4vpls
from tests.support.pe import settings, vpls
from tests.support.ports import free_port
from tests.support.waiting import wait_until

SWITCH = choose_switch(os.environ.get("P4VPLS_TEST_SWITCH", "embedded"))
TC, NFT = (shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in ("tc", "nft"))
NO_NET_ADMIN = (find("setpriv"), "--bounding-set=-net_admin", "--inh-caps=-net_admin")
ACCEPT_ALL = ("bpf", "da", "bytecode", "1,6 0 0 0")


@pytest.fixture(scope="module", autouse=True)
def _host():
    prepare_host()


@contextmanager
def embedded(*customers, options=(), wrapper=()):
    """Yields the process, once it listens. `said` then ends it."""
    command = [*wrapper, sys.executable, "-m", "bmv2_env.embedded", "--listen", "127.0.0.1:0"]
    command += [f"--port={number}={each.interface}" for number, each in enumerate(customers)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, *options], **pipes) as process:
        try:
            assert "is listening" in process.stdout.readline(), process.stderr.read()
            yield process
        finally:
            process.kill()


def said(process, how=signal.SIGTERM):
    process.send_signal(how)
    return process.stderr.read()


def keys(interfaces, circuits, **switch):
    """Port 1 is the core. Unless `switch` has an address, no switch answers."""
    switch = {"interfaces": {port: each.interface for port, each in interfaces.items()}, **switch}
    return settings(switch={"address": "127.0.0.1:9559", **switch}, services=services(circuits))


def services(circuits):
    return {"blue": vpls(circuits=[{"port": port} for port in circuits])}


def reload(pe, interfaces, circuits):
    pe.write(**keys(interfaces, circuits))
    p4vpls("reload", pe.path).check_returncode()


def warnings(pe, about):
    return [line for line in pe.log().splitlines() if "WARN" in line.upper() and about in line]


@pytest.mark.parametrize("tags", TAGS)
def test_every_way_is_open_on_an_interface_that_is_merely_up(tags):
    customer = Customer()
    assert customer.ways_in(tags) == INBOUND
    assert customer.ways_out() == OUTBOUND


def test_a_pe_carries_every_frame_and_its_host_takes_no_part(tmp_path):
    customers = {2: Customer(), 3: Customer()}
    left, right = customers.values()
    address = f"127.0.0.1:{free_port()}"
    command = SWITCH.command(address, {port: each.interface for port, each in customers.items()})

    def cross(frames):
        arrived = []
        for frame in frames:
            left.wire.send(frame)
        wait_until(lambda: arrived.extend(right.waiting()) or {*frames} <= {*arrived}, "frames")
        return arrived

    with subprocess.Popen(command) as switch:
        try:
            with controller(tmp_path, keys(customers, customers, address=address)) as pe:
                wait_until(pe.settled, "the switch to be programmed")
                for tags in TAGS:
                    assert left.ways_in(tags) == set()
                assert left.ways_out() == set()
                assert left.protocols_of_host(cross(left.frames())) == set()
                as_the_port = bytes.fromhex(right.host_mac.replace(":", ""))
                cross([frame[:6] + as_the_port + frame[12:] for frame in left.frames()])
                assert warnings(pe, "isolate") == []
        finally:
            switch.kill()
    assert left.is_isolated()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_embedded_switch_isolates_its_ports_for_good(how):
    customer, bystander = Customer(), Customer()
    with embedded(customer) as switch:
        assert customer.is_isolated()
        assert f"--undo`: {customer.interface}" in said(switch, how)
    assert customer.is_isolated()
    assert bystander.is_open()


def test_what_a_customer_advertised_beforehand_is_forgotten():
    customer = Customer()
    customer.ways_in()
    assert customer.is_default_router()
    # With a lifetime, as one from an advertised prefix has. It is no sign that the host is here.
    lifetimes = "valid_lft", 600, "preferred_lft", 600
    ip("address", "add", "2001:db8::1/64", "dev", customer.interface, *lifetimes)
    with embedded(customer):
        assert not customer.is_default_router()
        assert customer.is_isolated()


def test_the_host_is_silent_as_a_link_comes_up():
    customer, witness = Customer(), Customer()
    with embedded(customer):
        for each in (customer, witness):
            ip("link", "set", "dev", each.interface, "down")
            each.waiting()
            ip("link", "set", "dev", each.interface, "up")
        heard = []
        router_solicitation = b"\xff\2" + bytes(13) + b"\2\x85"
        wait_until(
            lambda: heard.extend(witness.waiting()) or router_solicitation in b"".join(heard),
            "an open interface to finish starting IPv6",
        )
        assert customer.waiting() == []


@pytest.mark.parametrize("holder", ["itself", "macvlan", "bridge"])
@pytest.mark.parametrize("address", ["10.1.0.1", "2001:db8::1"])
def test_a_port_that_the_host_has_an_address_on_stays_open(holder, address):
    core = Customer()
    upper = core.interface if holder == "itself" else f"on-{core.interface}"
    if holder == "macvlan":
        ip("link", "add", "link", core.interface, "name", upper, "type", "macvlan")
    elif holder == "bridge":
        ip("link", "add", "name", upper, "type", "bridge")
        ip("link", "set", "dev", core.interface, "master", upper)
    ip("address", "add", address, "dev", upper)
    with embedded(core) as switch:
        assert f"{core.interface} stays open to the host, which has {address}" in said(switch)
    if holder == "bridge":
        ip("link", "set", "dev", core.interface, "nomaster")
    assert core.is_open()


def test_a_restart_opens_a_port_only_if_told_to_share_it():
    customer = Customer()
    p4vpls("isolate", customer.interface).check_returncode()
    ip("address", "add", "10.2.0.1", "dev", customer.interface)
    with embedded(customer) as switch:
        assert "stays isolated, so the host cannot use 10.2.0.1" in said(switch)
    assert customer.is_isolated()
    with embedded(customer, options=["--share", customer.interface]) as switch:
        assert said(switch) == "forwarding with the python engine\n"
    assert customer.is_open()


def test_a_switch_without_the_privilege_runs_and_warns_of_open_ports():
    closed, exposed = Customer(), Customer()
    p4vpls("isolate", closed.interface).check_returncode()
    with embedded(closed, exposed, wrapper=NO_NET_ADMIN) as switch:
        (warning,) = (line for line in said(switch).splitlines() if "warning" in line)
    assert exposed.interface in warning
    assert "CAP_NET_ADMIN" in warning


@pytest.mark.parametrize("qdisc", ["clsact", "ingress"])
def test_an_operators_filters_stay_ahead_and_cannot_open_a_port(qdisc):
    customer = Customer()
    hook = "dev", customer.interface, "ingress"
    output(TC, "qdisc", "add", "dev", customer.interface, qdisc)
    output(TC, "filter", "add", *hook, *ACCEPT_ALL)
    theirs = output(TC, "filter", "show", *hook)
    p4vpls("isolate", customer.interface).check_returncode()
    both = output(TC, "filter", "show", *hook)
    assert both.startswith(theirs)
    assert customer.is_isolated()

    p4vpls("isolate", customer.interface).check_returncode()
    assert output(TC, "filter", "show", *hook) == both != theirs
    p4vpls("isolate", "--undo", customer.interface).check_returncode()
    assert output(TC, "filter", "show", *hook) == theirs
    assert customer.is_open()


def test_nothing_reaches_an_interface_on_top_of_a_port():
    customer = Customer()
    upper = f"on-{customer.interface}"
    ip("link", "add", "link", customer.interface, "name", upper, "up", "type", "macvlan")
    with embedded(customer), packet_socket(upper) as above:
        ip("link", "set", "dev", upper, "address", "02:00:00:00:0e:01")
        customer.wire.send(frame := bytes.fromhex("020000000e01 020000000e02 88b5") + bytes(46))
        assert customer.ways_in() == set()
        assert frame not in waiting_at(above)


def test_the_command_does_what_it_can_and_names_the_rest():
    customer, taken = Customer(), Customer()
    output(TC, "qdisc", "add", "dev", taken.interface, "clsact")
    last = "dev", taken.interface, "ingress", "protocol", "ip", "priority", "65535"
    output(TC, "filter", "add", *last, *ACCEPT_ALL)
    result = p4vpls("isolate", "absent0", "lo", taken.interface, customer.interface)
    assert result.returncode == 1
    assert result.stderr.splitlines() == [
        "cannot isolate absent0: there is no interface with this name",
        "cannot isolate lo: it is the host's loopback",
        f"cannot isolate {taken.interface}: the kernel refused a tc filter at priority 65535 "
        "(Invalid argument)",
    ]
    assert customer.is_isolated()


@pytest.mark.parametrize(("part", "named"), [("firewall", "nftables"), ("ingress_filter", "tc")])
def test_a_kernel_that_lacks_one_part_gets_the_other(monkeypatch, capsys, part, named):
    def unsupported(*_):
        raise OSError(errno.EOPNOTSUPP, os.strerror(errno.EOPNOTSUPP))

    monkeypatch.setattr(f"host_isolation.{part}.ask", unsupported)
    customer = Customer()
    assert main(["isolate", customer.interface]) == 1
    assert f" {named} " in capsys.readouterr().err
    assert customer.ways_in() == set()
    assert main(["isolate", "--undo", customer.interface]) == 0
    assert customer.is_open()


def test_the_controller_follows_the_roles_of_ports(tmp_path):
    ports = {1: Customer(), 2: Customer(), 3: Customer()}
    core, first, second = ports.values()
    ip("address", "add", "10.3.0.1", "dev", first.interface)
    with controller(tmp_path, keys(ports, [2])) as pe:
        assert (core.is_open(), first.is_isolated(), second.is_open()) == (True, True, True)
        reload(pe, ports, [3])
        assert (core.is_open(), first.is_isolated(), second.is_isolated()) == (True, True, True)
        reload(pe, {1: first, 3: second}, [3])
        assert first.is_open()


def test_the_controller_isolates_an_interface_that_is_made_again(tmp_path):
    customer = Customer()
    with controller(tmp_path, keys({2: customer}, [2])):
        ip("link", "delete", "dev", customer.interface)
        again = Customer(customer.interface)
        assert again.is_isolated()
        shown = TC, "filter", "show", "dev", again.interface, "ingress"
        wait_until(lambda: output(*shown), "the filter")


def test_the_controller_isolates_an_interface_that_comes_late(tmp_path):
    configured = keys({}, [2]) | {
        "switch": {"address": "127.0.0.1:9559", "interfaces": {2: "late"}}
    }
    with controller(tmp_path, configured) as pe:
        customer = Customer("late")
        wait_until(lambda: "isolated from the host: late" in pe.log(), "the isolation")
        assert customer.is_isolated()
        assert warnings(pe, "isolate") == []


@pytest.mark.parametrize("damage", ["tc", "nft"])
def test_the_controller_restores_what_was_removed(tmp_path, damage):
    if damage == "nft" and NFT is None:
        pytest.skip("needs the program nft")
    customer = Customer()
    qdisc = TC, "qdisc", "delete", "dev", customer.interface, "clsact"
    with controller(tmp_path, keys({2: customer}, [2])) as pe:
        output(*qdisc if damage == "tc" else (NFT, "flush", "ruleset"))
        wait_until(lambda: pe.log().count("isolated from the host") == 2, "the repair")
        assert customer.is_isolated()


def test_a_core_port_goes_back_to_the_host_once_it_has_an_address(tmp_path):
    core, customer = Customer(), Customer()
    with embedded(core, customer), controller(tmp_path, keys({1: core, 2: customer}, [2])) as pe:
        assert core.is_isolated()
        for each in (customer, core):
            ip("address", "add", "10.4.0.1", "dev", each.interface)
        wait_until(lambda: f"gave {core.interface} back" in pe.log(), "the core port")
        assert core.is_open()
        assert customer.is_isolated()


def test_a_controller_without_the_privilege_warns_once_of_open_circuits(tmp_path, monkeypatch):
    ports = {1: Customer(), 2: Customer(), 3: Customer(), 4: Customer()}
    core, closed, *exposed = (each.interface for each in ports.values())
    p4vpls("isolate", core, closed).check_returncode()
    ip("address", "add", "10.5.0.1", "dev", core)
    monkeypatch.setattr(controllers, "P4VPLS", (*NO_NET_ADMIN, *P4VPLS))
    with controller(tmp_path, keys(ports, [2, 3, 4])) as pe:
        reload(pe, ports, [2, 3, 4])
        (warning,) = warnings(pe, "customers may reach")
        assert "CAP_NET_ADMIN" in warning
        assert f"`p4vpls isolate {' '.join(sorted(exposed))}`" in warning
        assert len(warnings(pe, f"`p4vpls isolate --undo {core}`")) == 1


def test_the_controller_warns_once_of_circuits_with_no_interface(tmp_path):
    ports = {2: Customer()}
    with controller(tmp_path, keys(ports, [2, 3, 4])) as pe:
        reload(pe, ports, [2, 3, 4])
        (warning,) = warnings(pe, "switch.interfaces")
        assert "ports: 3, 4." in warning
