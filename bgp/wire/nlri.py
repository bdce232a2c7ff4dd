"""The NLRIs of AFI 25, SAFI 65. Any mix of these can share one attribute.

    label block    length (2) >= 17, RD (8), site id (2), offset (2), size (2), base (3), TLVs
    older block    the same with no size, which is the length of its status vector
    RFC 6074       length (2) == 12, RD (8), PE address (4)
    Cisco IOS      length (1) == 96, in bits, then as RFC 6074

The label is the top 20 bits of the base.
"""

import struct
from collections.abc import Iterator

from bgp.identifiers import RouteDistinguisher
from bgp.route import BlockKey, LabelBlock
from bgp.status_vector import find_status_vector, split_tlvs

_KEY = struct.Struct("!8sHH")
_BLOCK = struct.Struct("!8sHHHHB")
_NLRI = struct.Struct("!H8sHHHHB")
_DISCOVERY_LENGTH = 12
# No two-octet length starts with this octet: it would be longer than any message.
_DISCOVERY_LENGTH_IN_BITS = 8 * _DISCOVERY_LENGTH
# Routers differ on this bit and ignore it, but GoBGP cannot pass on a base that lacks it.
_BOTTOM_OF_STACK = 1
_FIELD_LIMITS = (("site_id", 0xFFFF), ("offset", 0xFFFF), ("size", 0xFFFF), ("base", 0xFFFFF))


def encode_block(block: LabelBlock) -> bytes:
    """Raises ValueError when a field is out of range."""
    rd, site_id, offset, size, base, tlvs = block
    high, low = base >> 4, (base & 0xF) << 4 | _BOTTOM_OF_STACK
    try:
        return _NLRI.pack(_BLOCK.size + len(tlvs), rd, site_id, offset, size, high, low) + tlvs
    except struct.error:
        raise ValueError(_range_fault(block)) from None


def encode_block_withdrawal(block: LabelBlock) -> bytes:
    """Repeats the size and base, since some peers match on more than the key."""
    return encode_block(block._replace(tlvs=b""))


def _range_fault(block: LabelBlock) -> str:
    for field, largest in _FIELD_LIMITS:
        if not 0 <= (value := getattr(block, field)) <= largest:
            return f"a label block's {field} must be from 0 to {largest}, not {value}"
    return f"a label block cannot have {len(block.tlvs)} octets of TLVs"


def decode_blocks(data: bytes) -> list[LabelBlock]:
    """The announced label blocks. Raises ValueError when an NLRI is malformed."""
    blocks = []
    for nlri in _split(data):
        if len(nlri) >= _BLOCK.size:
            nlri = nlri if len(nlri) == _BLOCK.size else _with_size(nlri)
            rd, site_id, offset, size, high, low = _BLOCK.unpack_from(nlri)
            base, tlvs = high << 4 | low >> 4, nlri[_BLOCK.size :]
            blocks.append(LabelBlock(RouteDistinguisher(rd), site_id, offset, size, base, tlvs))
        elif len(nlri) != _DISCOVERY_LENGTH:
            raise ValueError(f"an NLRI of {len(nlri)} octets is too short for a label block")
    return blocks


def _with_size(nlri: bytes) -> bytes:
    """Puts the NLRI of draft-kompella-l2vpn-l2vpn-00 in today's form. Only its TLVs tell it."""
    if split_tlvs(nlri[_BLOCK.size :]) is None and (
        vector := find_status_vector(nlri[_BLOCK.size - 2 :])
    ):
        return nlri[: _KEY.size] + vector.bits.to_bytes(2) + nlri[_KEY.size :]
    return nlri


def decode_keys(data: bytes) -> list[BlockKey]:
    """The withdrawn keys. Raises ValueError when an NLRI is malformed.

    A withdrawal may stop after the key. It then looks just like an RFC 6074 one, which
    therefore yields a key too, of a route that was never announced.
    """
    keys = []
    for nlri in _split(data):
        if len(nlri) < _KEY.size:
            raise ValueError(f"an NLRI of {len(nlri)} octets is too short to name a label block")
        rd, site_id, offset = _KEY.unpack_from(nlri)
        keys.append(BlockKey(RouteDistinguisher(rd), site_id, offset))
    return keys


def _split(data: bytes) -> Iterator[bytes]:
    """Each NLRI without its length, leaving out those of the Cisco form."""
    start = 0
    while start < len(data):
        cisco = data[start] == _DISCOVERY_LENGTH_IN_BITS
        if cisco:
            end = start + 1 + _DISCOVERY_LENGTH
        else:
            end = start + 2 + int.from_bytes(data[start : start + 2])
        if end > len(data):
            raise ValueError("an NLRI is cut short")
        if not cisco:
            yield data[start + 2 : end]
        start = end
