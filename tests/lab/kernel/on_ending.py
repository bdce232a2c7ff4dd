"""However a switch ends, nothing stays attached, and no customer reaches the host."""

import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from finsy.proto import U128, p4r
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.segmenter import Segmenter
from bmv2_env.programs import ip
from tests.lab.embedded.wire import Wire
from tests.support.waiting import DEADLINE, wait_until
from tests.unit.embedded import sorter
from tests.unit.embedded.client import Stream, connect

HOST = "192.0.2.1"
PROMISCUOUS = 0x100


def programs_on(interface):
    return len(libbpf.attached(socket.if_nametoindex(interface), libbpf.TCX_INGRESS))


def is_promiscuous(interface):
    return bool(int(Path("/sys/class/net", interface, "flags").read_text(), 16) & PROMISCUOUS)


def segmenters():
    return sorted(name for _, name in socket.if_nameindex() if name.startswith("p4vpls"))


@contextmanager
def sorting(wires):
    command = [sys.executable, "-m", "bmv2_env.embedded", "--engine=kernel", "--listen=127.0.0.1:0"]
    command += [f"--port={number}={wire.interface}" for number, wire in wires.items()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            channel, stub = connect(process.stdout.readline().split()[-1])
            with channel:
                stream = Stream(stub)
                stream.bid(1)
                stream.receive()
                request = p4r.SetForwardingPipelineConfigRequest(
                    device_id=1, election_id=U128.encode(1), action="VERIFY_AND_COMMIT"
                )
                request.config.CopyFrom(sorter.CONFIG)
                stub.SetForwardingPipelineConfig(request)
                yield process
        finally:
            process.kill()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_stays_attached_and_the_host_stays_out_of_reach(ending):
    wires = {1: Wire(f"{ending:d}a"), 2: Wire(f"{ending:d}b")}
    customer = wires[2]
    ip("address", "replace", f"{HOST}/32", "dev", "lo")
    Path("/proc/sys/net/ipv4/conf", customer.interface, "rp_filter").write_text("0")
    Path("/proc/sys/net/ipv4/conf/all/rp_filter").write_text("0")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as service:
        service.bind((HOST, 0))
        service.settimeout(DEADLINE)

        def knock(text):
            packet = IP(src="192.0.2.9", dst=HOST) / UDP(dport=service.getsockname()[1]) / text
            customer.send(bytes(Ether(src="02:00:00:00:00:09", dst="ff:ff:ff:ff:ff:ff") / packet))

        knock(b"before")
        assert service.recv(99) == b"before"
        with sorting(wires) as process:
            customer.send(sorter.parcel())
            assert wires[1].receive()
            assert (programs_on(customer.interface), is_promiscuous(customer.interface)) == (
                1,
                True,
            )
            knock(b"during")
            process.send_signal(ending)
            process.wait(DEADLINE)
        wait_until(lambda: not any(programs_on(each.interface) for each in wires.values()))
        assert not is_promiscuous(customer.interface)
        knock(b"after")
        service.sendto(b"last", service.getsockname())
        assert service.recv(99) == b"last"
    assert segmenters() == (["p4vpls0-gso"] if ending == signal.SIGKILL else [])


def test_a_start_removes_the_bridges_of_killed_switches_and_no_other():
    with closing(Segmenter()):
        ip("link", "add", "name", "p4vpls7-gso", "type", "bridge")
        with closing(Segmenter()):
            assert segmenters() == ["p4vpls0", "p4vpls0-gso", "p4vpls1", "p4vpls1-gso"]
    assert segmenters() == []
