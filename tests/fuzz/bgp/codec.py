"""Damaged BGP messages, given to the framer and the decoders."""

from contextlib import suppress
from dataclasses import replace

from bgp import LabelBlock
from bgp.as_path import without_confederations
from bgp.status_vector import split_tlvs
from bgp.wire.family import Family
from bgp.wire.framing import HEADER_LENGTH, MAX_MESSAGE, Framer, MessageType
from bgp.wire.notification import Notification, ProtocolError
from bgp.wire.open import Open
from bgp.wire.update import UpdateDecoder, encode_membership_withdrawal, encode_withdrawal
from tests.fuzz.bgp.messages import CODECS, Messages, announcement
from tests.fuzz.case import require
from tests.fuzz.mutation import split

ROUND_TRIP = "what decodes encodes to the same value"
_MESSAGES = 20


def decoder_for(peer):
    return UpdateDecoder(
        four_octet_as=peer.four_octet_as,
        internal=peer.internal,
        memberships=True,
        codecs=CODECS.values(),
    )


def announced_by(update):
    """Each NLRI with its attributes."""
    return [(nlri, update.attributes) for nlri in update.announced] + [
        (member, update.member_attributes) for member in update.members
    ]


def framed(reads):
    """The messages, and the notification that the header after them calls for, if any."""
    framer, messages = Framer(), []
    try:
        for read in reads:
            messages.extend(framer.feed(read))
    except ProtocolError as error:
        return messages, error.notification
    return messages, None


def update_in(data, peer):
    """None unless the bytes are one UPDATE, of a kind that leaves the session up."""
    match framed([data]):
        case [(MessageType.UPDATE, body)], None if len(data) == HEADER_LENGTH + len(body):
            with suppress(ProtocolError):
                return decoder_for(peer).decode(body)
    return None


def fuzz(case):
    peer = Messages(case.random)
    decoder, stream = decoder_for(peer), b""
    case.note(f"internal: {peer.internal}, four-octet AS: {peer.four_octet_as}")
    for _ in range(_MESSAGES):
        sound = peer.any()
        data = peer.damaged(sound)
        case.note("decode", data)
        case.count("inputs")
        messages, refusal = framed([data])
        if refusal:
            case.count(f"refused {refusal.error.name}")
        for kind, body in messages[:3]:
            _decode(case, peer, decoder, kind, body)
        stream += data if case.random.random() < 0.2 else sound
    rule = "framing does not depend on where reads end"
    case.note("frame", stream)
    require(framed(split(case.random, stream)) == framed([stream]), rule)


def _decode(case, peer, decoder, kind, body):
    try:
        match kind:
            case MessageType.OPEN:
                value = Open.decode(body)
            case MessageType.UPDATE:
                value = decoder.decode(body)
            case MessageType.NOTIFICATION:
                value = Notification.decode(body)
            case MessageType.ROUTE_REFRESH:
                value = Family.decode(body)
            case MessageType.KEEPALIVE:
                value = None
    except ProtocolError as error:
        size = HEADER_LENGTH + len(error.notification.encode())
        require(size <= MAX_MESSAGE, "a refusal fits in a NOTIFICATION")
        case.count(f"refused {error.notification.error.name}")
        return
    case.count(f"decoded {kind.name}")
    match value:
        case Open():
            _check_open(value)
        case Notification():
            require(value.encode() == body, ROUND_TRIP, value)
            require(str(value).isprintable(), "a peer's text is safe to print", repr(str(value)))
        case Family():
            require(Family.decode(value.encode()) == value, ROUND_TRIP, value)
        case _ if kind is MessageType.UPDATE:
            fresh = decoder_for(peer).decode(body)
            require(value == fresh, "earlier messages change no result", value, fresh)
            _check_update(case, peer, decoder, value, len(body))


def _check_open(theirs):
    again = Open.decode(theirs.encode())
    require(again == replace(theirs, has_hostname=False), ROUND_TRIP, theirs, again)


def _check_update(case, peer, decoder, update, size):
    def decoded(message):
        return decoder.decode(message[HEADER_LENGTH:])

    if update.problems:
        case.count("tolerated UPDATE")
    for nlri, attributes in announced_by(update)[:5]:
        case.count(f"decoded {type(nlri).__name__}")
        withdrawn = decoded(encode_withdrawal(nlri, update.codec)).withdrawn
        require(withdrawn == [nlri.key], ROUND_TRIP, nlri, withdrawn)
        try:
            again = decoded(announcement(update.codec, nlri, attributes, peer.four_octet_as))
        except ValueError as error:  # our form can be longer than the peer's, and then not fit
            require(size > MAX_MESSAGE // 2, ROUND_TRIP, error)
            continue
        found = [_essence(peer, *each) for each in announced_by(again)]
        expected = [_essence(peer, nlri, attributes)]
        require(found == expected and not again.problems, ROUND_TRIP, expected, again)
    if asked := update.memberships:
        for membership in (*asked.announced, *asked.withdrawn)[:5]:
            case.count("decoded Membership")
            again = decoded(encode_membership_withdrawal(membership)).memberships
            require(again.withdrawn == [membership], ROUND_TRIP, membership, again)


def _essence(peer, nlri, attributes):
    """Less broken TLVs, the attributes' order, and the confederations that AS4_PATH omits."""
    if isinstance(nlri, LabelBlock) and split_tlvs(nlri.tlvs) is None:
        nlri = nlri._replace(tlvs=b"")
    path = attributes.as_path
    return nlri, replace(
        attributes,
        as_path=path if peer.four_octet_as else without_confederations(path),
        other_attributes=tuple(sorted(attributes.other_attributes)),
    )
