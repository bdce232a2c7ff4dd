"""The kernel engine while frames arrive on several cores. `test_on_interfaces.py` runs these."""

import ctypes
import errno
import socket
import struct
import time
from itertools import count

import pytest
from finsy.proto import p4r

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.reports import RECORDS_PER_TURN
from tests.lab.embedded.wire import Wire, packet_socket
from tests.lab.kernel.rig import (
    EVERYONE,
    STATION,
    VPLS,
    circuit,
    entry,
    exit_of,
    frame,
    numbers,
    running_switch,
    service,
)
from tests.lab.kernel.senders import BURST, received, sending
from tests.lab.kernel.truthful import only_truthful_frames
from tests.support.embedded import push
from tests.support.waiting import wait_until
from tests.unit.embedded import sorter
from tests.unit.embedded.client import (
    delete,
    group_entry,
    insert,
    meter_entry,
    modify,
    named,
)


@pytest.fixture
def switch():
    with running_switch() as switch:
        yield switch


def test_no_frame_crosses_or_is_lost_while_two_customers_swap_every_number(switch):
    sizes = {1: 100, 3: 101}
    states = [service(1, 1, 2) + service(2, 3, 4), service(2, 1, 2) + service(1, 3, 4)]
    switch.write(*map(insert, states[0]))
    swaps = [
        p4r.WriteRequest(updates=updates)
        for updates in (
            map(modify, states[1]),
            [*map(delete, states[1]), *map(insert, states[0])],
        )
    ]
    streams = [(switch.far[p], [frame(STATION, n), frame(EVERYONE, n)]) for p, n in sizes.items()]
    with sending(*streams):
        for turn in count():
            switch.device.write(swaps[turn % 2])
            if turn >= 1500 and turn % 50 == 0 and received(switch.far[2]).frames > 50_000:
                break
    for port, size in sizes.items():
        sent = received(switch.near[port]).frames
        assert received(switch.far[port + 1]) == (sent * size, sent)


def test_a_long_flood_ends_with_the_entries_that_it_began_with(switch):
    def state(vsi):
        admitted = entry("port_circuit", {"port": 1}, "from_port_circuit", vsi, 10, 0, 1, 0)
        return [admitted, *exit_of(vsi, 99)]

    strangers = [(port, member) for port in range(5, 500) for member in range(20, 60)]
    switch.write(*map(insert, [group_entry(1, *strangers, (2, 99)), *state(1)]))
    with sending((switch.far[1], [frame(EVERYONE, 60)])):
        for vsi in count(1):
            switch.write(*map(delete, state(vsi)), *map(insert, state(vsi + 1)))
            if vsi >= 100 and received(switch.far[2]).frames > 200:
                break
    assert received(switch.far[2]) == received(switch.near[1])


def test_cores_share_a_meter_and_a_counter_exactly(switch):
    allowed, bursts = 30_000, 300
    limit = {"cir": 0, "pir": 0, "cburst": allowed, "pburst": allowed}
    switch.write(
        *map(insert, service(1, 1, 2)),
        insert(entry("storm_control", {"logical_port": 10}, "police", 7)),
        modify(meter_entry(VPLS.p4info, "flood_meter", 7, **limit)),
    )
    stream = switch.far[1], [frame(EVERYONE, 60)]
    with sending(stream, stream, bursts=bursts):
        pass
    wait_until(lambda: switch.count(circuit(1, 1, 10)) == 2 * bursts * BURST, "every frame")
    assert received(switch.far[2]).frames == allowed


def test_cores_lose_no_update_of_a_register(switch):
    push(switch.device, sorter.CONFIG)
    stream = switch.far[2], [sorter.audited(lane=1)]

    def total():
        [(_, audited)] = switch.device.process(2, sorter.audited(lane=0))
        return sorter.receipt(audited).frame[len(sorter.parcel(rest=b"")) + 7] & 0x3F

    for rounds in (1, 2, 3):  # the total has only six bits
        with sending(stream, stream, bursts=203):
            pass
        assert total() == rounds * 2 * 203 * BURST % 64


def test_a_flood_reaches_a_thousand_members_each_with_its_own_tags(switch):
    wire, members = Wire(next(numbers)), range(100, 1100)
    switch.engine.attach(5, wire.interface)
    updates = [circuit(1, 1, 10), group_entry(1, *((5, member) for member in members))]
    tags = []
    for member in members:
        outer, inner = b"\x88\xa8" + member.to_bytes(2), b"\x81\x00\x00\x07"
        call, tag = [
            (["to_qinq_circuit", 0x88A8, member, 7], outer + inner),
            (["to_port_circuit"], b""),
            (["to_vlan_circuit", 0x88A8, member], outer),
        ][member % 3]
        updates += exit_of(1, member, *call)
        tags.append(tag)
    switch.write(*map(insert, updates))
    wire.make_room(2**25)
    with packet_socket(switch.far[1]) as sender, only_truthful_frames(wire.interface):
        for size in (20, 60, 9000):
            sent = frame(EVERYONE, 14) + bytes(n % 251 for n in range(size - 14))
            sender.send(sent)
            assert [wire.receive() for _ in tags] == [sent[:12] + tag + sent[12:] for tag in tags]


@pytest.mark.parametrize("neighbour_port", [1, 3])
def test_one_vpn_s_flood_of_addresses_leaves_room_for_another_s_digest(
    switch, capfd, neighbour_port
):
    digest = named(VPLS.p4info.digests, "new_source").preamble.id
    configure = p4r.Entity(digest_entry={"digest_id": digest, "config": {"max_list_size": 1}})
    switch.write(*map(insert, [*service(1, 1, 2)[1:], *service(2, 3, 4)[1:], configure]))
    for vsi, port in ((1, 1), (2, neighbour_port)):
        admission = "from_vlan_circuit", vsi, 10 * vsi, 0, vsi, 0
        switch.write(insert(entry("vlan_circuit", {"port": port, "vlan": vsi}, *admission)))
    heard = []
    switch.device.on_message = lambda message: heard.extend(message.digest.data)
    with (
        packet_socket(switch.far[1]) as flooder,
        packet_socket(switch.far[neighbour_port]) as neighbour,
    ):
        for number in range(100_000):  # more than the ring holds, while nobody reads it
            flooder.send(frame(STATION, 60, source=0x020000000000 + number, vlan=1))
        neighbour.send(frame(STATION, 60, vlan=2))
    wait_until(lambda: received(switch.far[4]).frames, "the neighbour's frame")
    for _ in range(4096 // RECORDS_PER_TURN):
        switch.device.collect()
    assert heard[-1].struct.members[0].bitstring == b"\2"
    assert received(switch.far[2]).frames == 100_000
    switch.engine.inspect()
    assert "causes digests faster than they are read" in capfd.readouterr().err
    switch.engine.attach(1, switch.far[4])
    switch.engine.inspect()
    assert capfd.readouterr().err == "", "another interface is not to blame"


def test_a_push_under_traffic_takes_every_port_over(switch):
    switch.write(*map(insert, service(1, 1, 2)))
    with sending((switch.far[1], [frame(STATION, 60)])):
        wait_until(lambda: received(switch.far[2]).frames, "the first pipeline's frames")
        push(switch.device, VPLS)
        switch.write(*map(insert, service(3, 1, 4)))
        wait_until(lambda: received(switch.far[4]).frames, "the second pipeline's frames")
        before = received(switch.far[2])
        wait_until(lambda: received(switch.far[4]).frames > 10_000, "more of them")
        assert received(switch.far[2]) == before


WITH_A_SUM = 4  # BPF_F_TEST_SKB_CHECKSUM_COMPLETE


def arrive_with_a_sum(switch, port, sent):
    index = socket.if_nametoindex(switch.near[port])
    context = ctypes.create_string_buffer(struct.pack("36xI", index))  # as its ingress_ifindex
    options = libbpf._RunOptions(ctypes.sizeof(libbpf._RunOptions), sent, None, len(sent))
    options.context_in, options.context_in_size = ctypes.addressof(context), 40
    options.flags = WITH_A_SUM
    run = libbpf.library().bpf_prog_test_run_opts
    return run(switch.engine._running.program, ctypes.byref(options))


def test_a_card_s_sum_of_a_frame_does_not_outlive_the_frame_s_change(switch):
    """No virtual interface reports such a sum, so a test run of the program stands in for one."""
    members = [*exit_of(1, 11), *exit_of(1, 12)]
    switch.write(*map(insert, [circuit(1, 1, 10), group_entry(1, (2, 11), (3, 12)), *members]))
    near = switch.near[2]
    with only_truthful_frames(near):
        result = arrive_with_a_sum(switch, 1, frame(EVERYONE, 60))
        if result == -errno.EINVAL:
            pytest.skip("this test needs Linux 6.11")
        assert result in (0, -errno.EBADMSG)  # the run checks the sum, even a discarded one
        wait_until(lambda: received(switch.far[2]).frames == 1, "the first copy")


def test_a_frame_from_a_wire_keeps_its_entry_from_ageing_on_the_true_clock(switch):
    key = {"vsi": 1, "vlan": 0, "mac": 0x020000000001, "logical_port": 10}
    source = entry("source_mac", key, "known_source", idle_timeout_ns=10**12)
    switch.write(*map(insert, [*service(1, 1, 2), source]))
    source.table_entry.time_since_last_hit.SetInParent()

    def idle_seconds():
        (found,) = switch.device.read(p4r.ReadRequest(entities=[source]))
        return found.table_entry.time_since_last_hit.elapsed_ns / 1e9

    wait_until(lambda: idle_seconds() > 0.2, "the entry to be idle")
    before = time.monotonic()
    with packet_socket(switch.far[1]) as sender:
        sender.send(frame(STATION, 60))
    wait_until(lambda: received(switch.far[2]).frames, "the frame")
    assert 0 <= idle_seconds() <= time.monotonic() - before + 0.1
