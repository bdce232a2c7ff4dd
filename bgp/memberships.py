"""Route target constraint (RFC 4684): what a peer asks us for, and what we ask it for."""

from collections import Counter, deque
from collections.abc import Iterable

from bgp.config import PeerConfig
from bgp.identifiers import RouteTarget
from bgp.interest import EVERYTHING, Interest
from bgp.policy import exported
from bgp.route import IPAddress, PathAttributes
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.family import ROUTE_TARGETS
from bgp.wire.membership import DEFAULT_MEMBERSHIP, TARGET_BITS, Membership
from bgp.wire.update import encode_end_of_rib, encode_membership, encode_membership_withdrawal


def memberships_for(
    peer: PeerConfig, asn: int, needed: frozenset[RouteTarget] | None
) -> frozenset[Membership]:
    """What to ask a peer for. `needed` is None when we have a use for every route."""
    allowed = peer.route_target_filter
    if allowed is not None:
        needed = allowed if needed is None else needed & allowed
    if needed is None:
        return frozenset({DEFAULT_MEMBERSHIP})
    return frozenset(Membership.of(asn, target) for target in needed)


class MembershipsIn:
    """A lookup costs one probe for each prefix length in use, however many prefixes there are."""

    def __init__(self) -> None:
        self._memberships: set[Membership] = set()
        # Counted, because memberships that differ only in origin AS ask for the same routes.
        self._prefixes_by_length: dict[int, Counter[int]] = {}
        self._interest: Interest | None = None

    def __len__(self) -> int:
        return len(self._memberships)

    def __contains__(self, membership: Membership) -> bool:
        return membership in self._memberships

    @property
    def wants_everything(self) -> bool:
        return 0 in self._prefixes_by_length

    def interest(self) -> Interest:
        if self.wants_everything:
            return EVERYTHING
        if self._interest is None:
            by_length = self._prefixes_by_length
            whole = by_length.get(TARGET_BITS, ())
            self._interest = Interest(
                frozenset(RouteTarget(target.to_bytes(TARGET_BITS // 8)) for target in whole),
                frozenset((n, bits) for n in by_length if n < TARGET_BITS for bits in by_length[n]),
            )
        return self._interest

    def wants(self, targets: Iterable[RouteTarget]) -> bool:
        for bits, prefixes in self._prefixes_by_length.items():
            if not bits:
                return True
            for target in targets:
                if int.from_bytes(target) >> TARGET_BITS - bits in prefixes:
                    return True
        return False

    def add(self, membership: Membership) -> None:
        if membership not in self._memberships:
            self._memberships.add(membership)
            self._interest = None
            prefixes = self._prefixes_by_length.setdefault(membership.target_bits, Counter())
            prefixes[membership.target_prefix] += 1

    def remove(self, membership: Membership) -> None:
        if membership not in self._memberships:
            return
        self._memberships.remove(membership)
        self._interest = None
        bits, prefix = membership.target_bits, membership.target_prefix
        prefixes = self._prefixes_by_length[bits]
        prefixes[prefix] -= 1
        if not prefixes[prefix]:
            del prefixes[prefix]
        if not prefixes:
            del self._prefixes_by_length[bits]


class MembershipsOut:
    """Brings what one session has been told into line with what we want."""

    def __init__(
        self, next_hop: IPAddress, local_asn: int, *, internal: bool, four_octet_as: bool
    ) -> None:
        attributes = exported(PathAttributes(next_hop), local_asn, internal=internal)
        self._next_hop = next_hop
        self._attributes = encode_attributes(attributes, four_octet_as=four_octet_as)
        self.wanted: frozenset[Membership] = frozenset()
        self._sent: set[Membership] = set()
        self._owed: deque[Membership] = deque()
        self._end_of_rib_owed = True

    @property
    def pending(self) -> bool:
        return bool(self._owed) or self._end_of_rib_owed

    def want(self, wanted: frozenset[Membership]) -> None:
        if wanted != self.wanted:
            self.wanted = wanted
            self._owe(wanted - self._sent)

    def refresh(self) -> None:
        self._owe(self.wanted)

    def take(self, limit: int) -> list[bytes]:
        updates = [self._update(self._owed.popleft()) for _ in range(min(limit, len(self._owed)))]
        if self._end_of_rib_owed and not self._owed:
            self._end_of_rib_owed = False
            updates.append(encode_end_of_rib(ROUTE_TARGETS))
        return updates

    def _owe(self, announcements: frozenset[Membership]) -> None:
        # Withdrawals go last, so that a route that both the old and the new ask for never leaves.
        self._owed = deque([*sorted(announcements), *sorted(self._sent - self.wanted)])

    def _update(self, membership: Membership) -> bytes:
        if membership in self.wanted:
            self._sent.add(membership)
            return encode_membership(membership, self._next_hop, self._attributes)
        self._sent.remove(membership)
        return encode_membership_withdrawal(membership)
