"""What the recordings of bmv2 do not cover: the server's life, and where it differs on purpose."""

import grpc
import pytest
from finsy.proto import p4r

from bmv2_env.embedded import Device, Server, StartError
from tests.unit.embedded import sorter
from tests.unit.embedded.client import (
    Stream,
    connect,
    digest_entry,
    group_entry,
    insert,
    update_errors,
)
from tests.unit.embedded.sorter import entry


@pytest.fixture
def stub(switch):
    channel, stub = connect(switch.address)
    with channel:
        yield stub


def test_a_port_in_use_is_an_error(switch):
    with pytest.raises(StartError, match=f"{switch.address}: Address already in use"):
        Server(Device(), port=switch.port)


def test_another_device_id_is_refused(stub):
    stream = Stream(stub)
    stream.bid(1, device_id=2)
    assert stream.receive() == grpc.StatusCode.NOT_FOUND
    with pytest.raises(grpc.RpcError, match="this is device 1, not 2"):
        stub.Write(p4r.WriteRequest(device_id=2))


def test_each_failed_update_says_why(stub):
    updates = [insert(entry("senders", {"sender": sender}, "welcome")) for sender in range(5)]
    updates.append(insert(group_entry(1, (512, 1))))
    with pytest.raises(grpc.RpcError) as raised:
        stub.Write(p4r.WriteRequest(device_id=1, updates=updates))
    messages = [error.message for error in update_errors(raised.value)]
    assert messages == [""] * 4 + ["senders is full", "ports end at 511"]


def test_only_the_primary_gets_digests(switch, stub):
    primary, backup = Stream(stub), Stream(stub)
    for stream, election_id in ((primary, 2), (backup, 1)):
        stream.bid(election_id)
        stream.receive()
    switch.write(insert(digest_entry(sorter.P4INFO, max_list_size=1)))
    switch.inject(3, sorter.parcel())
    assert primary.receive().HasField("digest")
    backup.close()
    assert backup.receive() == grpc.StatusCode.OK


def test_a_client_that_vanishes_stops_being_primary(switch, stub):
    channel, other = connect(switch.address)
    primary, backup = Stream(other), Stream(stub)
    for stream, election_id in ((primary, 2), (backup, 1)):
        stream.bid(election_id)
        stream.receive()
    channel.close()
    promotion = backup.receive().arbitration
    assert (promotion.status.code, promotion.election_id.low) == (0, 1)


def test_stopping_ends_open_streams_and_keeps_the_tables(switch, stub):
    stream = Stream(stub)
    stream.bid(1)
    stream.receive()
    route = entry("routes", {"port": 3}, "send", 2)
    switch.write(insert(route))
    switch.stop()
    assert stream.receive() != grpc.StatusCode.OK
    switch.start()
    channel, again = connect(switch.address)
    with channel:
        [response] = again.Read(p4r.ReadRequest(device_id=1, entities=[entry("routes", {})]))
    assert list(response.entities) == [route]
