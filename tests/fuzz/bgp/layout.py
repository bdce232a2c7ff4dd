"""Where the lengths are in a sound BGP message."""

from bgp.wire.attribute_types import EXTENDED_LENGTH, Code
from bgp.wire.family import L2VPN_VPLS
from bgp.wire.framing import MessageType
from tests.fuzz.mutation import Sized, cut, take, take_all

_MARKER = 16
_CISCO_MEMBER = 96


def parts_of(message):
    kind, body = message[_MARKER + 2 : _MARKER + 3], message[_MARKER + 3 :]
    inside = {MessageType.OPEN: _open, MessageType.UPDATE: _update}.get(kind[0])
    parts = inside(body) if inside else [body]
    return [Sized(message[:_MARKER], 2, [kind, *parts], bias=_MARKER + 2)]


def _open(body):
    def parameters(_, value):
        return take_all(value, 1, 1, lambda _, capabilities: take_all(capabilities, 1, 1))

    fixed = [body[:1], body[1:3], body[3:5], body[5:9]]
    if body[9:11] == b"\xff\xff":  # the two-octet lengths of RFC 9072
        return [*fixed, Sized(body[9:11], 2, take_all(body[13:], 1, 2))]
    return [*fixed, take(body[9:], 0, 1, parameters)[0]]


def _update(body):
    withdrawn, rest = take(body, 0, 2)
    return [withdrawn, *take(rest, 0, 2, _attributes)]


def _attributes(_, data):
    attributes = []
    while data:
        attribute, data = take(data, 2, 2 if data[0] & EXTENDED_LENGTH else 1, _attribute)
        attributes.append(attribute)
    return attributes


def _attribute(head, value):
    match head[1]:
        case Code.MP_REACH_NLRI:
            next_hop, rest = take(value[3:], 0, 1)
            return [value[:3], next_hop, rest[:1], _nlri(value[2], rest[1:])]
        case Code.MP_UNREACH_NLRI:
            return [value[:3], _nlri(value[2], value[3:])]
        case Code.EXTENDED_COMMUNITIES if len(value) < 100:
            return cut(value, 8)
    return [value]


def _nlri(safi, data):
    """Our encoders put one in a message."""
    if safi != L2VPN_VPLS.safi or not data or data[0] == _CISCO_MEMBER:
        return data
    fields = data[2:10], data[10:12], data[12:14], data[14:16], data[16:19], data[19:]
    return Sized(b"", 2, list(fields))
