"""The NLRIs of AFI 25, SAFI 65. Any mix of these can share one attribute.

    label block    length (2) >= 17, RD (8), site id (2), offset (2), size (2), base (3), TLVs
    older block    the same with no size, which is the length of its status vector
    member         length (2) == 12, RD (8), PE address (4): RFC 6074
    Cisco IOS      length (1) == 96, in bits, then as a member

The label is the top 20 bits of the base.
"""

import struct
from collections.abc import Iterator

from bgp.identifiers import RouteDistinguisher, VplsId
from bgp.route import BlockKey, LabelBlock, Member, MemberKey
from bgp.status_vector import find_status_vector, split_tlvs

_KEY = struct.Struct("!8sHH")
_BLOCK = struct.Struct("!8sHHHHB")
_NLRI = struct.Struct("!H8sHHHHB")
_MEMBER = struct.Struct("!8sI")
# No two-octet length starts with this octet: it would be longer than any message.
_MEMBER_LENGTH_IN_BITS = 8 * _MEMBER.size
# Routers differ on this bit and ignore it, but GoBGP cannot pass on a base that lacks it.
_BOTTOM_OF_STACK = 1
_FIELD_LIMITS = (("site_id", 0xFFFF), ("offset", 0xFFFF), ("size", 0xFFFF), ("base", 0xFFFFF))


class AmbiguousKey(MemberKey):
    """A withdrawal of 12 octets: a member, or a label block that stops after its key."""

    __slots__ = ()

    @property
    def as_block(self) -> BlockKey:
        return BlockKey(self.rd, *divmod(self.member_id, 0x10000))


def encode(nlri: LabelBlock | Member) -> bytes:
    if isinstance(nlri, LabelBlock):
        return encode_block(nlri)
    return _MEMBER.size.to_bytes(2) + _pack_member(nlri)


def encode_for_cisco(nlri: LabelBlock | Member) -> bytes:
    if isinstance(nlri, LabelBlock):
        return encode_block(nlri)
    return bytes((_MEMBER_LENGTH_IN_BITS,)) + _pack_member(nlri)


def encode_withdrawn(nlri: LabelBlock | Member) -> bytes:
    return encode_block_withdrawal(nlri) if isinstance(nlri, LabelBlock) else encode(nlri)


def encode_withdrawn_for_cisco(nlri: LabelBlock | Member) -> bytes:
    return encode_block_withdrawal(nlri) if isinstance(nlri, LabelBlock) else encode_for_cisco(nlri)


def _pack_member(member: Member) -> bytes:
    if not 0 <= member.member_id <= 0xFFFF_FFFF:
        raise ValueError(f"a member's id must be from 0 to 4294967295, not {member.member_id}")
    return _MEMBER.pack(member.rd, member.member_id)


def encode_block(block: LabelBlock) -> bytes:
    """Raises ValueError when a field is out of range."""
    rd, site_id, offset, size, base, tlvs = block
    high, low = base >> 4, (base & 0xF) << 4 | _BOTTOM_OF_STACK
    try:
        nlri = _NLRI.pack(_BLOCK.size + len(tlvs), rd, site_id, offset, size, high, low) + tlvs
    except struct.error:
        raise ValueError(_range_fault(block)) from None
    if tlvs and _with_size(nlri[2:]) != nlri[2:]:
        # After this base, a peer's broken TLVs would read as an older block, with other labels.
        return encode_block(block._replace(tlvs=b""))
    return nlri


def encode_block_withdrawal(block: LabelBlock) -> bytes:
    """Repeats the size and base, since some peers match on more than the key."""
    return encode_block(block._replace(tlvs=b""))


def _range_fault(block: LabelBlock) -> str:
    for field, largest in _FIELD_LIMITS:
        if not 0 <= (value := getattr(block, field)) <= largest:
            return f"a label block's {field} must be from 0 to {largest}, not {value}"
    return f"a label block cannot have {len(block.tlvs)} octets of TLVs"


def decode(data: bytes) -> list[LabelBlock | Member]:
    """Members still lack their VPLS id. Raises ValueError when an NLRI is malformed."""
    if len(data) == _NLRI.size:  # as a rule, an UPDATE has one block and no TLVs
        length, rd, site_id, offset, size, high, low = _NLRI.unpack(data)
        if length == _BLOCK.size:
            return [LabelBlock(RouteDistinguisher(rd), site_id, offset, size, high << 4 | low >> 4)]
    nlris: list[LabelBlock | Member] = []
    for nlri, _ in _split(data):
        if len(nlri) >= _BLOCK.size:
            nlri = nlri if len(nlri) == _BLOCK.size else _with_size(nlri)
            rd, site_id, offset, size, high, low = _BLOCK.unpack_from(nlri)
            base, tlvs = high << 4 | low >> 4, nlri[_BLOCK.size :]
            nlris.append(LabelBlock(RouteDistinguisher(rd), site_id, offset, size, base, tlvs))
        elif len(nlri) == _MEMBER.size:
            rd, member_id = _MEMBER.unpack(nlri)
            nlris.append(Member(RouteDistinguisher(rd), member_id, VplsId()))
        else:
            raise ValueError(f"an NLRI of {len(nlri)} octets is too short for a label block")
    return nlris


def _with_size(nlri: bytes) -> bytes:
    """Puts the NLRI of draft-kompella-l2vpn-l2vpn-00 in today's form. Only its TLVs tell it."""
    if split_tlvs(nlri[_BLOCK.size :]) is None and (
        vector := find_status_vector(nlri[_BLOCK.size - 2 :])
    ):
        return nlri[: _KEY.size] + vector.bits.to_bytes(2) + nlri[_KEY.size :]
    return nlri


def decode_keys(data: bytes) -> list[BlockKey | MemberKey]:
    """The withdrawn keys. Raises ValueError when an NLRI is malformed."""
    keys: list[BlockKey | MemberKey] = []
    for nlri, cisco in _split(data):
        if len(nlri) < _KEY.size:
            raise ValueError(f"an NLRI of {len(nlri)} octets is too short to name a label block")
        if len(nlri) == _MEMBER.size:
            rd, member_id = _MEMBER.unpack(nlri)
            keys.append((MemberKey if cisco else AmbiguousKey)(RouteDistinguisher(rd), member_id))
        else:
            rd, site_id, offset = _KEY.unpack_from(nlri)
            keys.append(BlockKey(RouteDistinguisher(rd), site_id, offset))
    return keys


def _split(data: bytes) -> Iterator[tuple[bytes, bool]]:
    """Each NLRI without its length, and whether that was in the Cisco form."""
    end = 0
    while (start := end) < len(data):
        if cisco := data[start] == _MEMBER_LENGTH_IN_BITS:
            start, length = start + 1, _MEMBER.size
        else:
            start, length = start + 2, int.from_bytes(data[start : start + 2])
        if (end := start + length) > len(data):
            raise ValueError("an NLRI is cut short")
        yield data[start:end], cisco
