"""Sound BGP messages of every type and family, from our own encoders."""

from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network, ip_address

import bgp
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.codecs import BLOCKS, CISCO_BLOCKS, codecs
from bgp.wire.family import ROUTE_TARGETS, Family
from bgp.wire.framing import MessageType, frame
from bgp.wire.membership import DEFAULT_MEMBERSHIP, Membership
from bgp.wire.notification import Error, Notification
from bgp.wire.open import GracefulRestart, Open
from bgp.wire.update import (
    AnnouncementEncoder,
    encode_end_of_rib,
    encode_membership,
    encode_membership_withdrawal,
    encode_withdrawal,
)
from tests.fuzz.bgp.layout import parts_of
from tests.fuzz.mutation import Sized, maybe, mutate, number, pack, some, usually

OUR_AS, OTHER_AS = 65000, 65002
CODECS = codecs(bgp.SpanCodes())
FAMILIES = (*(codec.wire for codec in CODECS.values()), ROUTE_TARGETS)
KEEPALIVE = frame(MessageType.KEEPALIVE)

# Few enough that messages often name the same route, or a service of the edge target.
VPNS = (10, 20, 30, 40)
_ENCAPSULATIONS = {10: 19, 20: 5, 30: 19, 40: 1}
_ROUTERS = [0xC0000200 + host for host in (2, 2, 3, 3, 4, 1)]  # the last is our own


def _encode_without_size(block):
    """As draft-kompella-l2vpn-l2vpn-00 has it, which we read but never send."""
    nlri = BLOCKS.encode(block._replace(tlvs=bgp.status_vector(block.size % 400, set())))
    return pack([Sized(b"", 2, [nlri[2:14], nlri[16:]])])


_OLDER_BLOCKS = replace(BLOCKS, encode=_encode_without_size)


def announcement(codec, nlri, attributes, four_octet_as):
    if codec.into_attributes:
        attributes = codec.into_attributes(nlri, attributes)
    encoded = encode_attributes(attributes, four_octet_as=four_octet_as)
    return AnnouncementEncoder(attributes.next_hop, encoded, codec).encode(nlri)


class Messages:
    """What one peer might send."""

    def __init__(self, random):
        self.random = random
        self.internal = random.random() < 0.6
        self.four_octet_as = random.random() < 0.7
        self.asn = OUR_AS if self.internal else OTHER_AS
        self.address = IPv4Address("192.0.2.2" if self.internal else "192.0.2.3")

    def damaged(self, message):
        return mutate(self.random, parts_of(message), lambda: parts_of(self.any()))

    def any(self):
        makers = self.open, self.notification, self.refresh, lambda: KEEPALIVE, self.update
        return self.random.choices(makers, (3, 1, 1, 1, 14))[0]()

    def open(self):
        random = self.random
        families = [family for family in FAMILIES if random.random() < 0.9]
        preserved = frozenset(family for family in families if random.random() < 0.7)
        restart = GracefulRestart(random.random() < 0.3, 120, frozenset(families), preserved)
        body = Open(
            self.asn,
            random.choice((0, 90)),
            IPv4Address(usually(random, _ROUTERS[:-1], 32)),
            frozenset(families),
            self.four_octet_as,
            route_refresh=random.random() < 0.8,
            graceful_restart=maybe(random, restart),
        ).encode()
        capabilities = body[12:] + (maybe(random, b"\x49\x04\x02pe\0", 0.2) or b"")  # a host name
        head, width = (b"\xff\xff", 2) if random.random() < 0.2 else (b"", 1)  # RFC 9072
        parameters = Sized(head, width, [Sized(b"\x02", width, [capabilities])])
        return frame(MessageType.OPEN, body[:9] + pack([parameters]))

    def notification(self):
        text = self.random.randbytes(self.random.randrange(9))
        error = self.random.choice(list(Error))
        notification = Notification.of(error, bytes([len(text)]) + text)
        return frame(MessageType.NOTIFICATION, notification.encode())

    def refresh(self):
        return frame(MessageType.ROUTE_REFRESH, self._family().encode())

    def update(self):
        makers = self.announcement, self._withdrawal, self._membership, self._end_of_rib
        return self.random.choices(makers, (12, 3, 2, 1))[0]()

    def announcement(self):
        vpn = self.random.choice(VPNS)
        codec, nlri = self._nlri(vpn)
        attributes = self._attributes(vpn)
        if len(attributes.next_hop.packed) not in codec.next_hop_lengths:
            attributes = replace(attributes, next_hop=self.address)
        message = announcement(codec, nlri, attributes, self.four_octet_as)
        if self.random.random() < 0.03:  # so full that what a reflector adds may not fit
            room = 4096 - len(message) - 4 - self.random.randrange(20)
            filler = bgp.RawAttribute(0xC0, 250, bytes(room))
            others = (*attributes.other_attributes, filler)
            attributes = replace(attributes, other_attributes=others)
            return announcement(codec, nlri, attributes, self.four_octet_as)
        return message

    def _withdrawal(self):
        codec, nlri = self._nlri(self.random.choice(VPNS))
        return encode_withdrawal(nlri, codec)

    def _end_of_rib(self):
        return encode_end_of_rib(self._family())

    def _membership(self):
        random = self.random
        whole = Membership.of(self.asn, _target(random.choice(VPNS)))
        bits = random.randint(32, 96)
        partial = Membership(bits, whole.prefix[: (bits + 7) // 8])
        membership = random.choice((whole, partial, DEFAULT_MEMBERSHIP))
        if random.random() < 0.3:
            return encode_membership_withdrawal(membership)
        attributes = bgp.PathAttributes(self._router(), as_path=self._as_path())
        encoded = encode_attributes(attributes, four_octet_as=self.four_octet_as)
        return encode_membership(membership, attributes.next_hop, encoded)

    def _family(self):
        return self.random.choice((*FAMILIES, Family(1, 1)))

    def _router(self):
        return IPv4Address(self.random.choice(_ROUTERS))

    def _nlri(self, vpn):
        random = self.random
        rd = bgp.RouteDistinguisher.parse(f"{random.choice(('192.0.2.2', OTHER_AS))}:{vpn}")
        vpls_id = bgp.VplsId.parse(f"{OUR_AS}:{vpn}")
        match random.choice(("block", "block", "block", "member", "prefix", "span")):
            case "block":
                return _OLDER_BLOCKS if random.random() < 0.1 else BLOCKS, self._block(rd)
            case "member":
                member = bgp.Member(rd, usually(random, _ROUTERS, 32), vpls_id)
                return random.choice((BLOCKS, CISCO_BLOCKS)), member
            case "prefix":
                length = random.choice((32, 32, random.randint(0, 32)))
                prefix = IPv4Network((usually(random, _ROUTERS, 32), length), strict=False)
                labelled = bgp.LabelledPrefix(prefix, usually(random, (3, 5000), 20))
                return CODECS[bgp.AddressFamily.LABELLED_UNICAST], labelled
            case "span":
                vlans = frozenset(some(random, lambda: number(random, 12)))
                return CODECS[bgp.AddressFamily.VLAN_SPAN], bgp.VlanSpan(rd, vpls_id, vlans)

    def _block(self, rd):
        random = self.random
        size = usually(random, (8, 11), 16)
        bits = size % 200
        down = {random.randrange(bits) for _ in range(bits // 3)}
        return bgp.LabelBlock(
            rd,
            site_id=usually(random, (1, 2, 2, 3, 3, 9), 16),
            offset=usually(random, (0, 0, 1, 1, 9), 16),
            size=size,
            base=usually(random, (2000, 3000, 4000, 14, 0xFFFFF), 20),
            tlvs=maybe(random, bgp.status_vector(bits, down), 0.3) or b"",
        )

    def _as_path(self):
        random = self.random

        def segment():
            asns = some(random, lambda: usually(random, (65010, 70000), 32), least=1)
            return bgp.AsSegment(random.choice(list(bgp.SegmentType)), asns)

        first = () if self.internal else (bgp.AsSegment(bgp.SegmentType.SEQUENCE, (self.asn,)),)
        return first + (some(random, segment) if random.random() < 0.3 else ())

    def _attributes(self, vpn):
        random = self.random
        info = bgp.Layer2Info(
            usually(random, [_ENCAPSULATIONS[vpn]], 8),
            usually(random, (0, 2, 2, 0x22), 8),
            usually(random, (1500, 0), 16),
            usually(random, (0, 100), 16),
        )
        ipv6 = maybe(random, ip_address("2001:db8::2"), 0.1)
        targets = {_target(vpn), _target(random.choice((vpn, vpn, *VPNS)))}
        plain = bgp.PathAttributes(
            next_hop=ipv6 or maybe(random, self._router(), 0.3) or self.address,
            route_targets=frozenset(targets),
            layer2_info=maybe(random, info, 0.9),
            origin=random.choice(list(bgp.Origin)),
            as_path=self._as_path(),
            local_pref=maybe(random, usually(random, (100, 200), 32)),
        )
        return plain if random.random() < 0.5 else self._with_rare_attributes(plain)

    def _with_rare_attributes(self, attributes):
        random = self.random
        unread = (
            bgp.RawAttribute(0x40, 6, b""),
            bgp.RawAttribute(0xC0, 8, random.choice((b"\xff\xff\xff\x01", random.randbytes(8)))),
            bgp.RawAttribute(0xC0, 25, random.randbytes(20)),
            bgp.RawAttribute(random.choice((0x80, 0xC0, 0xE0)), 99, bytes(number(random, 9))),
        )
        route_origin = b"\x01\x03" + self._router().packed + bytes(2)
        return replace(
            attributes,
            med=maybe(random, number(random, 32)),
            originator_id=maybe(random, self._router()),
            cluster_list=some(random, self._router, 1),
            aggregator=maybe(random, bgp.Aggregator(number(random, 32), self._router())),
            other_extended_communities=some(random, lambda: route_origin, 1),
            other_attributes=tuple(each for each in unread if random.random() < 0.3),
            partial_codes=random.choice(((), (), (7,), (16,))),
        )


def _target(vpn):
    return bgp.RouteTarget.parse(f"{OUR_AS}:{vpn}")
