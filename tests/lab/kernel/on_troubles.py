"""What the kernel engine mends, or names in its log. `test_on_interfaces.py` runs these."""

import json
import socket
import subprocess
from contextlib import closing

import pytest
from scapy.layers.inet import IP, TCP

from bmv2_env.embedded.command import build_parser
from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.ports import Hook
from bmv2_env.embedded.kernel.requirements import RETURN_ZERO
from bmv2_env.embedded.settings import settle
from bmv2_env.programs import find, ip
from bmv2_env.veth import create_pair
from controller.tools.switch_file import read_pe_file
from tests.lab.embedded.hosts import PACKET_VNET_HDR, SET_TSO, SOL_PACKET, VNET_HEADER, set_offload
from tests.lab.embedded.wire import packet_socket
from tests.lab.kernel.rig import EVERYONE, STATION, circuit, exit_of, frame, running_switch, service
from tests.lab.kernel.senders import received
from tests.support.pe import settings
from tests.support.waiting import wait_until
from tests.unit.embedded.client import (
    group_entry,
    insert,
)

SET_TX_CHECKSUM, SET_SG = 0x17, 0x19


@pytest.fixture
def switch():
    with running_switch() as switch:
        yield switch


def send_large(switch, segment=1000, size=3000):
    large = (
        frame(STATION, 14)[:12]
        + b"\x08\0"
        + bytes(IP(src="10.0.0.1", dst="10.0.0.2") / TCP() / bytes(size))
    )
    for offload in (SET_TX_CHECKSUM, SET_SG, SET_TSO):
        set_offload(switch.far[1], offload, on=True)
    with packet_socket(switch.far[1]) as sender:
        sender.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        sender.send(VNET_HEADER.pack(1, 1, 54, segment, 34, 16) + large)
    assert received(switch.near[1]).frames == 1


@pytest.mark.parametrize(
    "harm",
    [
        "link delete p4vpls0-gso",
        "link delete p4vpls0",
        "link set p4vpls0-gso down",
        "link set p4vpls0 nomaster",
        "link set p4vpls0 mtu 68",
    ],
)
def test_a_segmenter_that_somebody_changes_is_made_again(switch, capfd, harm):
    switch.write(*map(insert, service(1, 1, 2)))
    switch.engine.inspect()
    assert capfd.readouterr().err == ""
    ip(*harm.split())
    switch.engine.inspect()
    assert "made again" in capfd.readouterr().err
    send_large(switch)
    wait_until(lambda: received(switch.far[2]) == (3 * 1054, 3), "the segments")
    switch.engine.inspect()
    assert capfd.readouterr().err == ""


def test_a_frame_that_is_not_segmented_is_named(switch, capfd):
    switch.write(*map(insert, service(1, 1, 2)))
    send_large(switch, segment=8, size=6000)
    assert received(switch.far[2]).frames == 0
    switch.engine.inspect()
    assert "offloads it cannot finish" in capfd.readouterr().err


def test_a_flood_s_copy_that_a_queue_drops_is_named(switch, capfd):
    members = [*exit_of(1, 11), *exit_of(1, 12)]
    switch.write(*map(insert, [circuit(1, 1, 10), group_entry(1, (2, 11), (3, 12)), *members]))
    with packet_socket(switch.far[1]) as sender:
        sender.send(frame(EVERYONE, 1400))
        switch.engine.inspect()
        assert capfd.readouterr().err == ""
        subprocess.run(
            [find("tc"), "qdisc", "add", "dev", switch.near[2], "root", "pfifo", "limit", "0"],
            check=True,
        )
        sender.send(frame(EVERYONE, 1400))
    switch.engine.inspect()
    assert f"{switch.near[2]} had no room" in capfd.readouterr().err


def test_a_program_that_is_detached_returns_and_one_ahead_of_it_is_named(switch, capfd):
    switch.write(*map(insert, service(1, 1, 2)))
    assert libbpf.library().bpf_link_detach(switch.engine._ports[1].hook._link) == 0
    other = libbpf.load_instructions(libbpf.SCHED_CLS, RETURN_ZERO)
    with closing(Hook(socket.if_nametoindex(switch.near[1]), libbpf.TCX_INGRESS)) as hook:
        hook.run(other)
        switch.engine.inspect()
        assert "attached again" in capfd.readouterr().err
        switch.engine.inspect()
        assert "another eBPF program" in capfd.readouterr().err
    with packet_socket(switch.far[1]) as sender:
        sender.send(frame(STATION, 60))
    wait_until(lambda: received(switch.far[2]).frames, "the frame")


def test_a_core_address_that_would_cut_the_host_off_is_named(tmp_path):
    create_pair("core", "router")
    ip("link", "set", "core", "address", "02:00:00:00:00:77")
    ip("address", "add", "10.9.0.1/24", "dev", "core")

    def warnings(address, mac):
        switch = {"address": "127.0.0.1:1", "interfaces": {1: "core", 2: "absent"}}
        ports = [{"port": 1, "mac": f"02:00:00:00:00:{mac}", "address": address}]
        (path := tmp_path / "pe.yaml").write_text(
            json.dumps(settings(switch=switch, core_ports=ports))
        )
        return list(settle(build_parser("").parse_args([str(path)]), read_pe_file(path)).warnings())

    assert "'mac: 02:00:00:00:00:77'" in warnings("10.9.0.1", "01")[0]
    assert warnings("10.9.0.1", "77") == warnings("10.9.0.2", "01") == []
