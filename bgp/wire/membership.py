"""The NLRI of route target constraint (RFC 4684 section 4).

length in bits (1), then that much of: origin AS (4), route target (8)
"""

from typing import NamedTuple, Self

from bgp.identifiers import RouteTarget

_AS_BITS = 32
TARGET_BITS = 64


class Membership(NamedTuple):
    """A request for the routes whose target starts with some bits."""

    length: int
    prefix: bytes

    @classmethod
    def of(cls, asn: int, target: RouteTarget) -> Self:
        return cls(_AS_BITS + TARGET_BITS, asn.to_bytes(4) + target)

    @property
    def target_bits(self) -> int:
        return max(self.length - _AS_BITS, 0)

    @property
    def target_prefix(self) -> int:
        """The leading `target_bits` of the target, as a number."""
        return int.from_bytes(self.prefix[4:]) >> -self.length % 8

    def encode(self) -> bytes:
        return bytes((self.length,)) + self.prefix


DEFAULT_MEMBERSHIP = Membership(0, b"")


def decode_memberships(data: bytes) -> list[Membership]:
    """Raises ValueError when an NLRI is malformed."""
    memberships = []
    end = 0
    while (start := end) < len(data):
        length = data[start]
        if length and not _AS_BITS <= length <= _AS_BITS + TARGET_BITS:
            raise ValueError(f"a route target membership cannot be {length} bits long")
        octets, padding = (length + 7) // 8, -length % 8
        end = start + 1 + octets
        if end > len(data):
            raise ValueError("a route target membership is cut short")
        # The padding may hold anything, and must not tell a withdrawal from its announcement.
        prefix = int.from_bytes(data[start + 1 : end]) >> padding << padding
        memberships.append(Membership(length, prefix.to_bytes(octets)))
    return memberships
