"""Damaged LDP PDUs, given to the framing and the decoder."""

import ldp
from ldp.codes import LdpError
from ldp.wire.decode import decode
from ldp.wire.encode import encode
from ldp.wire.fec import Pseudowire, is_generalized, split_parameters
from ldp.wire.framing import Kind, split_messages, take_pdu
from ldp.wire.messages import LabelMessage, MacFlush, StatusChange
from tests.fuzz.case import require
from tests.fuzz.ldp.messages import Messages, from_the_other_end
from tests.fuzz.loopback import HIGH, US
from tests.fuzz.mutation import some, split

_PDUS = 20


def framed(reads):
    """The PDUs, and the status that the header after them calls for, if any."""
    buffer, pdus = bytearray(), []
    try:
        for read in reads:
            buffer += read
            while pdu := take_pdu(buffer):
                pdus.append(pdu)
    except LdpError as error:
        return pdus, error.code
    return pdus, None


def fuzz(case):
    peer, stream = Messages(case.random, HIGH, HIGH), b""
    for _ in range(_PDUS):
        sound = peer.pdu(*some(case.random, peer.any, 2, least=1))
        data = peer.damaged(sound)
        case.note("decode", data)
        case.count("inputs")
        pdus, refusal = framed([data])
        if refusal:
            case.count(f"refused {refusal.name}")
        for pdu in pdus[:3]:
            for message in _decoded(case, pdu):
                _check(case, message)
        stream += data if case.random.random() < 0.2 else sound
    rule = "framing does not depend on where reads end"
    case.note("frame", stream)
    require(framed(split(case.random, stream)) == framed([stream]), rule)


def _decoded(case, pdu):
    messages = []
    try:
        for raw in split_messages(pdu.messages):
            messages.append(decode(raw))
    except LdpError as error:
        case.count(f"refused {error.code.name}")
    return [message for message in messages[:5] if message is not None]


def _check(case, message):
    is_label = isinstance(message, LabelMessage)
    case.count(f"decoded {message.kind.name if is_label else type(message).__name__}")
    [raw] = split_messages(encode(message, 1))
    again, expected = decode(raw), _as_received(message)
    rule = "what decodes encodes to the same value"
    require(type(again) is type(expected) and again == expected, rule, expected, again)
    if is_label and message.kind is Kind.MAPPING and isinstance(message.elements[0], Pseudowire):
        _read_as_a_splice_does(message)


def _as_received(message):
    """We send no group with FEC 129, and its parameters only in label messages."""

    def received(element):
        return element._replace(fec=from_the_other_end(element.fec), group=0)

    if isinstance(message, LabelMessage) and _is_fec_129(message.elements[0]):
        return message._replace(elements=(received(message.elements[0]),))
    if isinstance(message, StatusChange | MacFlush) and _is_fec_129(message.element):
        return message._replace(element=received(message.element)._replace(parameters=b""))
    return message


def _is_fec_129(element):
    return isinstance(element, Pseudowire) and is_generalized(element)


def _read_as_a_splice_does(message):
    """These trust the decoder, and may raise nothing."""
    element = message.elements[0]
    mtu, others = split_parameters(element.parameters)
    mapping = ldp.Mapping(message.label, element.pw_type, True, mtu, other_parameters=others)
    ldp.has_passed(message.switching_points, US)
    vlans = ldp.requested_vlan(mapping), ldp.requested_vlan(ldp.without_router_alert(mapping))
    require(vlans[0] == vlans[1], "a splice changes only the VCCV parameter", mapping)
