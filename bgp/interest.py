"""Which VPNs' routes a peer has asked for, as a value."""

from collections.abc import Iterable
from typing import NamedTuple

from bgp.identifiers import RouteTarget
from bgp.wire.membership import TARGET_BITS


class Interest(NamedTuple):
    """The route targets, and prefixes of them, that a peer wants (RFC 4684)."""

    targets: frozenset[RouteTarget] = frozenset()
    prefixes: frozenset[tuple[int, int]] = frozenset()
    """Each a length in bits, and that many leading bits of a target."""

    def wants(self, targets: Iterable[RouteTarget]) -> bool:
        return any(
            target in self.targets
            or any(int.from_bytes(target) >> TARGET_BITS - n == bits for n, bits in self.prefixes)
            for target in targets
        )


EVERYTHING = Interest(prefixes=frozenset({(0, 0)}))
