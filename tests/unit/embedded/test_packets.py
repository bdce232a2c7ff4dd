"""Packet-in and packet-out."""

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import Device
from bmv2_env.embedded.errors import InvalidArgumentError
from bmv2_env.embedded.p4runtime.packets import ControllerHeader
from bmv2_env.embedded.p4runtime.service import MAX_PACKET_BACKLOG
from tests.support.embedded import push
from tests.unit.embedded import sorter
from tests.unit.embedded.client import Stream, connect, insert
from tests.unit.embedded.sorter import CHUTE, CPU_PORT, DIRECT, TICKET, parcel, receipt

TO_CPU = insert(sorter.entry("routes", {"port": 2}, "send", CPU_PORT))


def packet_out(payload, metadata):
    fields = [{"metadata_id": number, "value": value} for number, value in metadata.items()]
    return p4r.PacketOut(payload=payload, metadata=fields)


@pytest.fixture
def client(switch):
    channel, stub = connect(switch.address)

    def client(election_id):
        stream = Stream(stub)
        stream.bid(election_id)
        assert stream.receive().HasField("arbitration")
        return stream

    with channel:
        yield client


@pytest.fixture
def sent(switch):
    sent = []
    switch.device.on_frame = lambda port, frame: sent.append((port, receipt(frame)))
    return sent


def heard_before_bid(stream, election_id):
    stream.bid(election_id)
    heard = []
    while not (message := stream.receive()).HasField("arbitration"):
        heard.append(message)
    return heard


def test_only_the_primary_gets_a_packet_in(switch, client):
    primary, backup = client(9), client(1)
    switch.write(TO_CPU)
    assert switch.inject(2, parcel(postcode=0x12345)) == []
    packet = primary.receive().packet
    assert receipt(packet.payload).frame == parcel(postcode=0x12345)
    assert [each.value for each in packet.metadata] == [b"\2", b"\1\x23\x45", b"\0"]
    assert heard_before_bid(backup, 2) == []


def test_a_packet_out_enters_by_the_cpu_port(client, sent):
    primary = client(9)
    primary.send(packet=packet_out(parcel(), {TICKET: b"\0\0\x2a", DIRECT: b"\1", CHUTE: b"\3"}))
    assert heard_before_bid(primary, 10) == []
    [(port, seen)] = sent
    assert (port, seen.ingress_port, seen.result, seen.frame) == (3, CPU_PORT, 0x2A, parcel())


@pytest.mark.parametrize(
    ("election_id", "metadata"),
    [(1, {}), (20, {99: b"\1"}), (20, {CHUTE: b"\2\0"})],
    ids=["from a backup", "unknown id", "too wide"],
)
def test_a_refused_packet_out_is_dropped_in_silence(client, sent, election_id, metadata):
    client(9)
    stream = client(election_id)
    stream.send(packet=packet_out(parcel(), metadata))
    assert heard_before_bid(stream, election_id + 1) == []
    assert sent == []


def test_a_client_that_does_not_read_loses_packets_and_stops_nothing(switch):
    channel, stub = connect(switch.address)
    with channel:
        stream = Stream(stub, reading=False)
        stream.bid(1)
        assert stream.read_one().HasField("arbitration")
        switch.write(TO_CPU)
        frame, count = parcel(rest=bytes(30_000)), 3 * MAX_PACKET_BACKLOG
        for _ in range(count):
            switch.inject(2, frame)
        assert [port for port, _ in switch.inject(3, parcel())] == [sorter.DEFAULT_CHUTE]
        stream.start_reading()
        assert MAX_PACKET_BACKLOG <= len(heard_before_bid(stream, 2)) < count
        switch.inject(2, parcel())
        assert receipt(stream.receive().packet.payload).frame == parcel()


def test_without_a_cpu_port_every_port_is_a_data_port():
    device = Device(cpu_port=None)
    push(device, sorter.CONFIG)
    device.write(p4r.WriteRequest(updates=[TO_CPU]))
    assert [port for port, _ in device.process(2, parcel())] == [CPU_PORT]


def test_a_frame_shorter_than_the_header_is_no_packet_in():
    assert ControllerHeader(sorter.P4INFO, "packet_in").packet_in(b"abc") is None


def test_without_a_header_the_frame_is_the_payload():
    header = ControllerHeader(sorter.P4INFO, "absent")
    assert header.packet_in(b"abc") == p4r.PacketIn(payload=b"abc")
    assert header.frame(packet_out(b"abc", {})) == b"abc"
    with pytest.raises(InvalidArgumentError, match="no packet-out metadata with id 1"):
        header.frame(packet_out(b"abc", {1: b"\0"}))
