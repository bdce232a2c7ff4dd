"""Address families (RFC 4760)."""

import struct
from typing import NamedTuple, Self

_PADDED = struct.Struct("!HxB")


class Family(NamedTuple):
    """Encodes as AFI (2), reserved (1), SAFI (1): a capability's value, or a ROUTE-REFRESH."""

    afi: int
    safi: int

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls(*_PADDED.unpack_from(data))

    def encode(self) -> bytes:
        return _PADDED.pack(*self)


L2VPN_VPLS = Family(25, 65)
LABELLED_IPV4 = Family(1, 4)
ROUTE_TARGETS = Family(1, 132)
