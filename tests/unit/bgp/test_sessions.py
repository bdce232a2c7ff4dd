"""Sessions coming up, colliding and ending, over real sockets."""

import asyncio
import errno
from ipaddress import ip_address

import pytest

from tests.support import bgp_bytes as wire
from tests.support.bgp_values import attributes, block
from tests.support.ports import free_port
from tests.support.waiting import eventually

KEEPALIVE = wire.message(wire.KEEPALIVE)
MARKER = b"\xff" * 16
COLLISION = (6, 7, b"")


async def test_a_passive_session_goes_through_each_state(network):
    speaker = network.unstarted(network.peer(hold_time=60))
    assert speaker.status.state == "idle"
    await speaker.start()
    assert speaker.status.state == "active"

    peer = await network.connect(speaker)
    capabilities = bytes.fromhex(
        "0104 0001 00 84"  # route target constraint
        "0104 0019 00 41"  # VPLS
        "0200"  # route refresh
        "400a 0078 0001 84 00 0019 41 00"  # graceful restart
        "4104 0000fde8"  # four-octet AS
    )
    assert await peer.receive() == wire.open_message(
        router_id="192.0.2.1", hold_time=60, capabilities=capabilities
    )
    assert speaker.status.state == "opensent"
    peer.send(wire.open_message(hold_time=45))
    assert await peer.receive() == KEEPALIVE
    assert (speaker.status.state, speaker.status.uptime) == ("openconfirm", None)

    assert await peer.confirm() == []
    status = speaker.status
    assert (status.state, status.router_id) == ("established", ip_address("192.0.2.2"))
    assert (status.hold_time, status.last_error) == (45, None)
    assert status.uptime >= 0


async def test_an_active_speaker_keeps_trying_from_its_listen_address(network):
    port = free_port("127.0.0.2")
    speaker = await network.speaker(network.peer(port=port), address="127.0.0.7")
    refused = f"cannot connect to port {port}: connection refused"
    await eventually(lambda: speaker.status.last_error == refused)

    accept = await network.listen(port)
    peer = await accept()
    assert peer.writer.get_extra_info("peername")[0] == "127.0.0.7"
    await peer.establish()
    assert speaker.status.last_error is None

    peer.writer.close()
    await (await accept()).establish()
    assert speaker.status.state == "established"
    assert speaker.status.last_error == "the peer closed the connection"


async def test_unknown_capabilities_and_long_parameters_are_accepted(network):
    speaker = await network.speaker()
    capabilities = bytes((200, 255)) + bytes(255) + wire.VPLS_CAPABILITY
    parameters = b"\xff\xff" + wire.with_length(b"\2" + wire.with_length(capabilities))
    peer = await network.connect(speaker)
    peer.send(wire.message(wire.OPEN, wire.open_message()[19:28] + parameters), KEEPALIVE)
    await speaker.reaches("established")


@pytest.mark.parametrize(
    ("sent", "notification", "cause"),
    [
        (b"GET / HTTP/1.1\r\nHost: pe\r\n", (1, 1, b""), "lacks the BGP marker"),
        (MARKER + b"\x00\x12\x04", (1, 2, b"\x00\x12"), "cannot be 18 octets"),
        (MARKER + b"\x10\x01\x02", (1, 2, b"\x10\x01"), "cannot be 4097 octets"),
        (wire.message(wire.KEEPALIVE, b"x"), (1, 2, b"\x00\x14"), "cannot be 20 octets"),
        (wire.message(9), (1, 3, b"\x09"), "type 9 is unknown"),
        (wire.open_message(capabilities=b"\x41\x01\x00"), (2, 0, b""), "capability 65 is 1"),
        (wire.open_message(version=3), (2, 1, b"\x00\x04"), "version 3"),
        (wire.open_message(asn=65001), (2, 2, b""), "in AS 65001, not 65000"),
        (wire.open_message(router_id="0.0.0.0"), (2, 3, b""), "router id is 0.0.0.0"),
        (wire.open_message(router_id="192.0.2.1"), (2, 3, b""), "our own router id"),
        (wire.open_message(parameters=b"\x01\x00"), (2, 4, b""), "parameter 1 is unknown"),
        (wire.open_message(hold_time=2), (2, 6, b""), "under 3 seconds"),
        (wire.open_message(parameters=b""), (2, 7, wire.VPLS_CAPABILITY), "L2VPN VPLS family"),
        (KEEPALIVE, (5, 1, b"\x04"), "KEEPALIVE arrived in state opensent"),
        (wire.open_message() + wire.END_OF_RIB, (5, 2, b"\x02"), "in state openconfirm"),
        (wire.open_message() * 2, (5, 2, b"\x01"), "OPEN arrived in state openconfirm"),
        (wire.open_message() + KEEPALIVE + wire.open_message(), (5, 3, b"\x01"), "established"),
        (
            wire.open_message() + KEEPALIVE + wire.message(wire.UPDATE, b"\0\0\0\1"),
            (3, 1, b""),
            "lengths overrun",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_each_fault_gets_its_notification(network, sent, notification, cause):
    speaker = await network.speaker()
    peer = await network.connect(speaker)
    peer.send(sent)
    assert await peer.notification() == notification
    assert cause in speaker.status.last_error

    await network.session(speaker)
    assert speaker.status.state == "established"


async def test_a_stranger_is_refused(network):
    speaker = await network.speaker()
    stranger = await network.connect(speaker, "127.0.0.9")
    stranger.send(wire.open_message())
    assert await stranger.notification() == (6, 5, b"")
    assert (speaker.status.state, speaker.status.last_error) == ("active", None)


async def test_the_peers_notification_is_shown_and_its_routes_go(network):
    speaker = await network.speaker()
    peer = await network.session(speaker)
    peer.send(wire.announcement(wire.nlri()))
    await speaker.holds(block())
    peer.send(wire.message(wire.NOTIFICATION, b"\6\2\7upgrade"), wire.announcement(wire.nlri(3)))
    await speaker.holds()
    assert await peer.reader.read() == b""
    assert speaker.status.last_error == "the peer sent: administrative shutdown (6/2): 'upgrade'"
    assert len(speaker.changes) == 2


async def test_only_the_silent_peer_is_timed_out(network):
    addresses = ("127.0.0.2", "127.0.0.3", "127.0.0.4")
    speaker = await network.speaker(*map(network.peer, addresses))
    talkative = await network.session(speaker, addresses[0], hold_time=3)
    timerless = await network.session(speaker, addresses[1], hold_time=0)
    silent = await network.session(speaker, addresses[2], hold_time=3)

    expiry = asyncio.create_task(silent.notification())
    while not expiry.done():
        talkative.send(await talkative.expect(wire.KEEPALIVE))
    assert await expiry == (4, 0, b"")
    assert [status.state for status in speaker.peers()] == ["established", "established", "active"]
    assert "nothing heard for 3 seconds" in speaker.peers()[2].last_error

    speaker.announce(block(), attributes())
    assert (await timerless.receive())[18] == wire.UPDATE  # and no keepalive before it


async def test_stopping_sends_cease_and_reports_no_loss_until_the_next_start(network):
    speaker = await network.speaker()
    peer = await network.session(speaker)
    peer.send(wire.announcement(wire.nlri()))
    await speaker.holds(block())

    _, notification = await asyncio.gather(speaker.stop(), peer.notification())
    assert notification == (6, 2, b"")
    assert (speaker.status.state, len(speaker.changes)) == ("idle", 1)
    with pytest.raises(ConnectionRefusedError):
        await network.connect(speaker)

    await speaker.start()
    await speaker.holds()


async def test_stopping_does_not_depend_on_the_peer_and_leaves_no_task(network):
    tasks = asyncio.all_tasks()
    absent = network.peer("127.0.0.3", port=free_port("127.0.0.3"))
    speaker = await network.speaker(network.peer(), absent)
    await network.session(speaker)
    await speaker.stop()
    assert asyncio.all_tasks() == tasks


async def test_a_taken_port_fails_the_start(network):
    first = await network.speaker()
    with pytest.raises(OSError, match="in use") as raised:
        await network.speaker(port=first.port)
    assert raised.value.errno == errno.EADDRINUSE


async def both_ways(network, asn=65000):
    """A speaker, the connection that it made, and one made to it."""
    port = free_port("127.0.0.2")
    accept = await network.listen(port)
    speaker = await network.speaker(network.peer(asn=asn, port=port), router_id="192.0.2.9")
    outgoing = await accept()
    return speaker, {"outgoing": outgoing, "incoming": await network.connect(speaker)}


@pytest.mark.parametrize("order", [("outgoing", "incoming"), ("incoming", "outgoing")], ids=str)
@pytest.mark.parametrize(
    ("router_id", "asn", "survivor"),
    [
        ("192.0.2.8", 65000, "outgoing"),
        ("192.0.2.10", 65000, "incoming"),
        ("192.0.2.9", 64999, "outgoing"),
        ("192.0.2.9", 65001, "incoming"),
    ],
)
async def test_a_collision_keeps_the_connection_made_by_the_higher_id(
    network, order, router_id, asn, survivor
):
    speaker, connections = await both_ways(network, asn)
    first, second = (connections[direction] for direction in order)
    await first.exchange_opens(asn=asn, router_id=router_id)
    await second.expect(wire.OPEN)
    second.send(wire.open_message(asn, router_id))

    kept = connections.pop(survivor)
    [lost] = connections.values()
    assert await lost.notification() == COLLISION
    await kept.confirm()
    assert (speaker.status.state, speaker.status.last_error) == ("established", None)


async def test_an_established_session_outlives_any_other_connection(network):
    speaker, connections = await both_ways(network)
    kept = connections["outgoing"]
    await connections["incoming"].expect(wire.OPEN)
    await kept.establish(router_id="192.0.2.200")
    assert await connections["incoming"].notification() == COLLISION
    assert await (await network.connect(speaker)).notification() == COLLISION
    kept.send(wire.announcement(wire.nlri()))
    await speaker.holds(block())


async def test_a_new_connection_replaces_one_that_never_came_up(network):
    speaker = await network.speaker()
    abandoned = await network.connect(speaker)
    await abandoned.exchange_opens()
    await network.session(speaker)
    assert await abandoned.notification() == COLLISION
    assert speaker.status.state == "established"


async def test_two_speakers_that_connect_at_once_end_with_one_session(network):
    port_a, port_b = free_port("127.0.0.1"), free_port("127.0.0.2")
    a = network.unstarted(network.peer(port=port_b), port=port_a)
    b = network.unstarted(
        network.peer("127.0.0.1", port=port_a),
        address="127.0.0.2",
        port=port_b,
        router_id="192.0.2.2",
    )
    a.announce(block(1), attributes())
    b.announce(block(2), attributes())
    await asyncio.gather(a.start(), b.start())
    await a.holds(block(2))
    await b.holds(block(1))
    assert len(a.changes) == len(b.changes) == 1
