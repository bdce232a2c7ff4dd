"""Cuts an UPDATE into the parts that are decoded, and remembered, apart from each other."""

from typing import NamedTuple

from bgp.wire.attribute_types import EXTENDED_LENGTH, FLAGS, Code, has_right_flags, locate_value
from bgp.wire.communities import COMMUNITY_LENGTH
from bgp.wire.notification import Error, ProtocolError

_REACH, _UNREACH = Code.MP_REACH_NLRI.value, Code.MP_UNREACH_NLRI.value
_COMMUNITIES = Code.EXTENDED_COMMUNITIES.value
_SHORTEST = {_REACH: 5, _UNREACH: 3}


class Carrier(NamedTuple):
    """MP_REACH_NLRI or MP_UNREACH_NLRI."""

    whole: bytes
    value: bytes

    def malformed(self, cause: str, error: Error = Error.OPTIONAL_ATTRIBUTE_ERROR) -> ProtocolError:
        name = Code(self.whole[1]).name
        return ProtocolError(error, f"{name} is malformed: {cause}", self.whole)


def split_update(body: bytes) -> tuple[Carrier | None, Carrier | None, bytes, bytes]:
    """MP_REACH_NLRI, MP_UNREACH_NLRI, the extended communities, and every other attribute.

    Communities that are partial or malformed stay among the other attributes. If their
    attribute is repeated, the first counts (RFC 7606 section 3).
    """
    data = _attribute_field(body)
    carriers: dict[int, Carrier] = {}
    communities, communities_seen = b"", False
    others, others_start = b"", 0
    end, size = 0, len(data)
    while (start := end) < size - 1:
        value_start, end = locate_value(data, start)
        if (code := data[start + 1]) in _SHORTEST:
            carrier = Carrier(data[start:end], data[value_start:end])
            if code in carriers:
                cause = f"{Code(code).name} appears twice"
                raise ProtocolError(Error.MALFORMED_ATTRIBUTE_LIST, cause)
            if end > size or end - value_start < _SHORTEST[code]:
                raise carrier.malformed("it is cut short")
            if not has_right_flags(code, data[start]):
                raise carrier.malformed("it has the wrong flags", Error.ATTRIBUTE_FLAGS_ERROR)
            carriers[code] = carrier
        elif code != _COMMUNITIES or end > size:
            continue
        elif not communities_seen:
            communities_seen, value = True, data[value_start:end]
            plain = data[start] & ~EXTENDED_LENGTH == FLAGS[code]
            if not (plain and value and len(value) % COMMUNITY_LENGTH == 0):
                continue
            communities = value
        others += data[others_start:start]
        others_start = end
    return carriers.get(_REACH), carriers.get(_UNREACH), communities, others + data[others_start:]


def _attribute_field(body: bytes) -> bytes:
    start = 4 + int.from_bytes(body[:2])
    end = start + int.from_bytes(body[start - 2 : start])
    if end > len(body):
        raise ProtocolError(Error.MALFORMED_ATTRIBUTE_LIST, "an UPDATE's lengths overrun it")
    return body[start:end]
