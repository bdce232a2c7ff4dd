"""Disorderly sessions with a real reflector, which serves a well-behaved client meanwhile."""

from contextlib import AsyncExitStack
from ipaddress import IPv4Address

import bgp
from bgp.wire.codecs import BLOCKS
from bgp.wire.framing import Framer, MessageType, frame
from bgp.wire.notification import Notification
from bgp.wire.open import Open
from bgp.wire.update import UpdateDecoder
from tests.fuzz.bgp.codec import announced_by, update_in
from tests.fuzz.bgp.messages import CODECS, KEEPALIVE, OUR_AS, VPNS, Messages, announcement
from tests.fuzz.case import require
from tests.fuzz.loopback import BYSTANDER, HIGH, US, FarEnd, reserved_port, run_fenced
from tests.fuzz.mutation import disorder, maybe, some
from tests.support.bgp_values import ALL_FAMILIES, attributes, block, path, targets

OUR_BLOCK = block(1, rd="192.0.2.1:10")
BYSTANDERS_BLOCK = block(3, rd="192.0.2.2:10")
LAST_BLOCK = block(7, rd="198.51.100.7:777")

UNHARMED = "a bystander's session and routes are unharmed"
RECOVERS = "a good session is accepted afterwards"


class _Unruly(FarEnd):
    """Cannot read UPDATEs, as a mutation may have changed what its OPEN offered."""

    def __init__(self):
        super().__init__()
        self.notification = None
        self.has_updates = False
        self._framer = Framer()

    def hear(self, data):
        for kind, body in self._framer.feed(data):
            require(self.notification is None, "nothing follows a NOTIFICATION")
            if kind is MessageType.NOTIFICATION:
                self.notification = Notification.decode(body)
            elif kind is MessageType.UPDATE:
                self.update_received(body)

    def update_received(self, body):
        self.has_updates = True


class _Orderly(_Unruly):
    def __init__(self, asn, four_octet_as=True):
        super().__init__()
        self.routes = {}
        self._asn, self._four_octet_as = asn, four_octet_as
        self._decoder = UpdateDecoder(
            four_octet_as=four_octet_as, internal=asn == OUR_AS, codecs=CODECS.values()
        )

    async def establish(self, source, port, its_block):
        await self.connect(source, port)
        families = frozenset(codec.wire for codec in CODECS.values())
        router_id = IPv4Address("203.0.113.0") + source.packed[3]
        its_open = Open(self._asn, 0, router_id, families, self._four_octet_as)
        update = announcement(BLOCKS, its_block, _attributes_from(self._asn), self._four_octet_as)
        self.send(frame(MessageType.OPEN, its_open.encode()) + KEEPALIVE + update)
        await self.until(lambda: OUR_BLOCK.key in self.routes, RECOVERS)

    def update_received(self, body):
        update = self._decoder.decode(body)
        require(not update.problems, "no malformed route is passed on", update.problems, body.hex())
        for key in update.withdrawn:
            self.routes.pop(key, None)
        self.routes |= {nlri.key: nlri for nlri, _ in announced_by(update)}


def fuzz(case):
    with reserved_port() as port:
        run_fenced(_fuzz(case, port))


async def _fuzz(case, port):
    peer = Messages(case.random)
    unruly = _peer_config(case.random, peer)
    case.note(f"AS {peer.asn}, four-octet: {peer.four_octet_as}, limit: {unruly.route_limit}")
    client = bgp.PeerConfig(
        BYSTANDER, OUR_AS, passive=True, route_reflector_client=True, families=ALL_FAMILIES
    )
    config = bgp.SpeakerConfig(IPv4Address("192.0.2.1"), OUR_AS, (US, port), (unruly, client))
    speaker = bgp.Speaker(config)
    speaker.announce(OUR_BLOCK, attributes(next_hop=config.router_id))
    async with AsyncExitStack() as cleanup:

        def closed_later(far_end):
            cleanup.callback(far_end.abort)
            return far_end

        await speaker.start()
        cleanup.push_async_callback(speaker.stop)
        bystander = closed_later(_Orderly(OUR_AS, four_octet_as=case.random.random() < 0.7))
        await bystander.establish(BYSTANDER, port, BYSTANDERS_BLOCK)
        await bystander.until(lambda: _blocks_from(speaker, BYSTANDER), RECOVERS)

        connections = [closed_later(_Unruly()) for _ in range(case.random.randint(1, 4))]
        for connection in connections:
            await connection.connect(HIGH, port)
            await _misbehave(case, peer, connection)
            if case.random.random() < 0.8:  # or the next one collides with it
                await connection.finish()
        for connection in connections:
            await connection.finish()
            case.counts["established"] += connection.has_updates
            if connection.notification:
                case.count(f"refused {connection.notification.error.name}")
        require(_blocks_from(speaker, BYSTANDER) == [BYSTANDERS_BLOCK], UNHARMED)

        if unruly.route_limit:
            speaker.reset(HIGH)  # ends the hold-down
        await _recover(speaker, closed_later(_Orderly(peer.asn)), bystander)


def _peer_config(random, peer):
    all_but_one = targets(*(f"{OUR_AS}:{vpn}" for vpn in VPNS[:-1]))
    return bgp.PeerConfig(
        HIGH,
        peer.asn,
        passive=True,
        families=ALL_FAMILIES,
        route_reflector_client=peer.internal and random.random() < 0.5,
        next_hop_unchanged=not peer.internal,
        route_target_filter=maybe(random, all_but_one, 0.3),
        route_limit=maybe(random, 3, 0.1),
        graceful_restart=random.random() < 0.8,
    )


async def _misbehave(case, peer, connection):
    case.note("connect")
    make = _survivable if case.random.random() < 0.5 else _reckless
    for data in make(case.random, peer):
        case.note("send", data)
        case.counts["inputs"] += not connection.closed
        await connection.dribble(case.random, data)


def _reckless(random, peer):
    messages = disorder(random, [peer.open(), KEEPALIVE, *some(random, peer.any, 6)])
    return [peer.damaged(each) if random.random() < 0.25 else each for each in messages]


def _survivable(random, peer):
    """Most damage ends a session, so this leaves it out, to get the rest to the RIB and beyond."""
    rival = announcement(BLOCKS, BYSTANDERS_BLOCK, _attributes_from(peer.asn), peer.four_octet_as)
    sound = (*some(random, peer.update, 20), rival)
    damaged = [data for data in map(peer.damaged, sound * 2) if update_in(data, peer)]
    messages = [*sound, *damaged, peer.refresh()]
    random.shuffle(messages)
    return [peer.open(), KEEPALIVE, *messages]


async def _recover(speaker, successor, bystander):
    def only_good_routes():
        passed_on = set(bystander.routes.values())
        return speaker.route_count == 2 and passed_on == {OUR_BLOCK, LAST_BLOCK}

    await successor.establish(HIGH, speaker.config.listen[1], LAST_BLOCK)
    await successor.until(lambda: BYSTANDERS_BLOCK.key in successor.routes, RECOVERS)
    await bystander.until(lambda: LAST_BLOCK.key in bystander.routes, UNHARMED)
    await bystander.until(only_good_routes, "nothing is left of a session that has ended")
    status = speaker.peers()[1]
    require((status.state, status.last_error) == (bgp.State.ESTABLISHED, None), UNHARMED, status)


def _attributes_from(asn):
    return attributes(as_path=() if asn == OUR_AS else path(asn))


def _blocks_from(speaker, address):
    return [route.block for route, _ in speaker.routes() if route.source.address == address]
