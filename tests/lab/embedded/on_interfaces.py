"""The switch as a process on real interfaces. `test_interfaces.py` runs this in a namespace."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest
from finsy.proto import p4r

from bmv2_env.programs import ip
from tests.lab.embedded.wire import Wire, packet_socket
from tests.support.waiting import wait_until
from tests.unit.embedded import sorter
from tests.unit.embedded.client import Stream, connect
from tests.unit.embedded.sorter import parcel, receipt

IFF_PROMISC = 0x100


def attribute(interface, name):
    return Path("/sys/class/net", interface, name).read_text().strip()


@pytest.fixture(scope="module")
def switch():
    """Port 1 is where the sorter sends parcels; it sends other frames back."""
    assert [name for _, name in socket.if_nameindex() if attribute(name, "type") == "1"] == []
    wires = {number: Wire(number) for number in (1, 2, 3)}
    command = [sys.executable, "-m", "bmv2_env.embedded", "--listen", "127.0.0.1:0"]
    for number, wire in wires.items():
        command += ["--port", f"{number}={wire.interface}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            channel, stub = connect(process.stdout.readline().split()[-1])
            with channel:
                stub.SetForwardingPipelineConfig(
                    p4r.SetForwardingPipelineConfigRequest(
                        device_id=1, action="VERIFY_AND_COMMIT", config=sorter.CONFIG
                    )
                )
                yield wires, stub
        finally:
            process.kill()


@pytest.fixture
def wires(switch):
    return switch[0]


def crosses(wires, frame, source=2, destination=1):
    wires[source].send(frame)
    return receipt(wires[destination].receive()).frame == frame


def test_ports_are_promiscuous(wires):
    assert int(attribute(wires[1].interface, "flags"), 16) & IFF_PROMISC


def test_a_packet_out_leaves_by_an_interface(switch):
    wires, stub = switch
    stream = Stream(stub)
    stream.bid(1)
    stream.send(packet={"payload": parcel(sender=7)})
    assert receipt(wires[1].receive()).frame == parcel(sender=7)


def test_a_jumbo_frame_crosses(wires):
    assert crosses(wires, parcel(rest=bytes(9200)))


@pytest.mark.parametrize("tags", ["8100 a00a", "88a8 0014", "8100 0000", "88a8 0014 8100 000a"])
def test_tags_reach_the_parser_as_they_were_sent(wires, tags):
    assert crosses(wires, sorter.ADDRESSES + bytes.fromhex(tags) + bytes(48), destination=2)


def test_a_frame_that_leaves_by_a_port_is_not_taken_in(wires):
    with packet_socket(wires[2].interface) as other_program:
        other_program.send(parcel(sender=1))
    wires[2].receive()
    assert crosses(wires, parcel(sender=2))


def test_a_frame_too_large_for_its_link_is_dropped(wires):
    ip("link", "set", "dev", wires[1].interface, "mtu", 1500)
    wires[2].send(parcel(rest=bytes(2000)))
    assert crosses(wires, parcel())
    ip("link", "set", "dev", wires[1].interface, "mtu", 9500)


def test_a_port_comes_back_after_going_down(wires):
    wire = wires[3]
    ip("link", "set", "dev", wire.interface, "down")
    assert crosses(wires, parcel(sender=1))
    ip("link", "set", "dev", wire.interface, "up")
    wait_until(lambda: attribute(wire.far_end, "operstate") == "up", "the link")
    assert crosses(wires, parcel(sender=2), source=3)
