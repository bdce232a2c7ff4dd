"""A switch that follows a PE's file. `test_pe_file.py` runs this in a namespace."""

import json
import os
import signal
import subprocess
from itertools import count

import pytest

from bmv2_env.programs import ip
from bmv2_env.veth import create_pair
from host_isolation import Isolation, isolation_of
from tests.lab.embedded.wire import packet_socket
from tests.support.controller import P4VPLS, controller, p4vpls
from tests.support.pe import settings, vpls
from tests.support.switches import lab_switch
from tests.support.waiting import DEADLINE, wait_until

_numbers = count()


def cable(name=None):
    name = name or f"port{next(_numbers)}"
    create_pair(name, f"{name}-far")
    return name


def keys(core, *customers, **switch):
    interfaces = dict(enumerate((core, *customers), 1))
    engine = lab_switch().engine
    return settings(
        switch={"address": "127.0.0.1:9559", "interfaces": interfaces, "engine": engine, **switch},
        services={"blue": vpls(circuits=[{"port": port} for port in list(interfaces)[1:]])},
    )


class Switch:
    def __init__(self, directory):
        self.path, self._log = directory / "switch.yaml", directory / "switch.log"
        self.process = None

    def start(self, keys):
        self.path.write_text(json.dumps(keys))
        with self._log.open("w") as log:
            self.process = subprocess.Popen([*P4VPLS, "switch", self.path], stdout=log, stderr=log)
        wait_until(lambda: "is listening" in self.log(), "the switch")

    def reload(self, keys):
        before = len(self.log())
        self.path.write_text(json.dumps(keys))
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "reloaded" in self.log()[before:], "the reload")
        return self.log()[before:]

    def log(self):
        return self._log.read_text()


@pytest.fixture
def switch(tmp_path):
    assert os.getpid() == 1, "run these through test_pe_file.py"
    switch = Switch(tmp_path)
    yield switch
    switch.process.terminate()
    print(switch.log())
    assert switch.process.wait(DEADLINE) == 0


def first_to_cross(sources, target):
    """Each source broadcasts in turn, from one CPU, so that the frames stay in order."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with packet_socket(f"{target}-far") as listener:
        listener.settimeout(DEADLINE)
        for source in sources:
            header = b"\xff" * 6 + b"\2" + next(_numbers).to_bytes(5) + b"\x88\xb5"
            with packet_socket(f"{source}-far") as sender:
                sender.send(header + source.encode().ljust(46))
        return listener.recv(100)[14:].decode().strip()


def plan(interfaces, blue, red=(), **more):
    """Blue and red have circuits on those ports."""
    services = {
        name: vpls(vpn, circuits=[{"port": port} for port in ports])
        for name, vpn, ports in (("blue", 10, blue), ("red", 20, red))
        if ports
    }
    switch = {"address": "127.0.0.1:9559", "interfaces": interfaces}
    return settings(switch=switch, services=services, **more)


def ports_up(pe):
    circuits = (each for service in pe.show("services") for each in service["circuits"])
    return {int(each["circuit"].split()[1]) for each in circuits if each["state"] == "up"}


def test_a_customer_moves_to_another_interface_under_a_new_number(switch, tmp_path):
    core, stays, old, new = (cable() for _ in range(4))
    switch.start(keys(core, stays, old))
    with controller(tmp_path, keys(core, stays, old)) as pe:
        wait_until(pe.settled, "the switch to be programmed", 120)
        assert first_to_cross([new, old], stays) == old
        moved = plan({1: core, 2: stays, 4: new}, blue=[2, 4])
        pe.write(**moved)
        assert p4vpls("reload", "--wait", pe.path).returncode == 0
        assert ports_up(pe) == {2}
        assert "port 4 is down until the switch and the controller have the same file" in pe.log()
        assert stays not in switch.reload(moved)
        wait_until(lambda: ports_up(pe) == {2, 4}, "the new port")
        assert first_to_cross([old, new], stays) == new
        assert isolation_of(old) is isolation_of(new) is Isolation.FULL


@pytest.mark.parametrize("changes", ["controller", "switch", "restarted switch"])
def test_no_frame_crosses_vpns_when_only_one_side_renumbers(switch, tmp_path, changes):
    core, blue, also_blue, one, other = (cable() for _ in range(5))
    fixed = {1: core, 2: blue, 3: also_blue}
    before = plan(fixed | {4: one, 5: other}, blue=[2, 3, 4], red=[5])
    after = plan(fixed | {5: one, 4: other}, blue=[2, 3, 5], red=[4])
    switch.start(before)
    with controller(tmp_path, before) as pe:
        wait_until(lambda: ports_up(pe) == {2, 3, 4, 5}, "the switch to be programmed", 120)
        if changes == "controller":
            pe.write(**after)
            assert p4vpls("reload", "--wait", pe.path).returncode == 0
        elif changes == "switch":
            assert f"port 5 has been {other}" in switch.reload(after)
        else:
            switch.process.terminate()
            switch.process.wait(DEADLINE)
            switch.start(after)
        expected = {2, 3, 4, 5} if changes == "switch" else {2, 3}
        wait_until(lambda: pe.settled() and ports_up(pe) == expected, "the verdict", 120)
        assert first_to_cross([other, also_blue], blue) == also_blue


def test_a_number_that_was_let_go_is_not_given_to_another_interface(switch):
    core, stays, old, new = (cable() for _ in range(4))
    switch.start(keys(core, stays, old))
    switch.reload(keys(core, stays))
    assert f"port 3 has been {old}" in switch.reload(keys(core, stays, new))
    assert switch.reload(keys(core, stays, old)).endswith("\nreloaded\n")


def test_an_interface_may_come_later(switch):
    core = cable()
    switch.start(keys(core, "late"))
    assert "port 3 waits for later" in switch.reload(keys(core, "late", "later"))
    for port, name in ((2, cable("late")), (3, cable("later"))):
        wait_until(lambda line=f"port {port} is attached to {name}": line in switch.log())
        assert isolation_of(name) is Isolation.FULL


def test_an_address_keeps_a_core_port_open_but_not_once_it_is_a_customers(switch):
    one, other = cable(), cable()
    for name, address in ((one, "198.51.100.1/32"), (other, "198.51.100.2/32")):
        ip("address", "add", address, "dev", name)
    switch.start(keys(one, other))
    assert (isolation_of(one), isolation_of(other)) == (Isolation.NONE, Isolation.FULL)
    swapped = keys(one, other) | {"tunnels": [], "services": {"blue": vpls(circuits=[{"port": 1}])}}
    switch.reload(swapped | {"core_ports": [{"port": 2, "mac": "02:00:00:00:00:01"}]})
    assert (isolation_of(one), isolation_of(other)) == (Isolation.FULL, Isolation.NONE)


def test_what_a_reload_cannot_do_is_named(switch):
    ports = cable(), cable()
    switch.start(keys(*ports))
    said = switch.reload(keys(*ports, interfaces={}))
    assert said.startswith("not reloaded; the ports stay as they are:\n")
    assert "have no interface: 1, 2" in said
    said = switch.reload(keys(*ports, address="127.0.0.1:9560"))
    assert said == "warning: a change of the address needs a restart of the switch\nreloaded\n"
