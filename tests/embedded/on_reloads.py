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
from tests.embedded.wire import packet_socket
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


def test_a_port_follows_the_file_to_another_interface(switch, tmp_path):
    core, stays, old, new = (cable() for _ in range(4))
    switch.start(keys(core, stays, old))
    with controller(tmp_path, keys(core, stays, old)) as pe:
        wait_until(pe.settled, "the switch to be programmed", 120)
        assert first_to_cross([new, old], stays) == old
        said = switch.reload(keys(core, stays, new))
        assert first_to_cross([old, new], stays) == new
        assert stays not in said
        assert isolation_of(old) is isolation_of(new) is Isolation.FULL
        pe.write(**keys(core, stays, new, engine="python"))
        assert p4vpls("reload", pe.path).returncode == 0
        assert "the switch must follow" in pe.log()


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
