"""What one session has been told, and what it is still owed."""

from collections import OrderedDict
from collections.abc import Mapping
from functools import lru_cache
from itertools import product

from bgp.policy import exported
from bgp.route import BlockKey, LabelBlock, PathAttributes, Route
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.update import encode_announcement, encode_end_of_rib, encode_withdrawal

_CACHED_ATTRIBUTE_SETS = 16384
_END_OF_RIB = None


class AdjRibOut:
    """Holds keys, not messages: however slowly a peer reads, it is owed one UPDATE per key."""

    def __init__(
        self,
        routes: Mapping[BlockKey, Route],
        local_asn: int,
        *,
        internal: bool,
        four_octet_as: bool,
    ) -> None:
        self._routes = routes
        self._audience = (local_asn, internal, four_octet_as)
        self._sent: dict[BlockKey, LabelBlock] = {}
        self._owed: OrderedDict[BlockKey | None, None] = OrderedDict.fromkeys(routes)
        self._owed[_END_OF_RIB] = None
        self._refresh_wanted = False

    def __len__(self) -> int:
        return len(self._sent)

    @property
    def backlog(self) -> int:
        """Above zero for as long as there is something to take."""
        return len(self._owed) + self._refresh_wanted

    def route_changed(self, key: BlockKey) -> None:
        if key in self._routes or key in self._sent:
            self._owed[key] = None
        else:
            self._owed.pop(key, None)

    def refresh(self) -> None:
        """Sends everything again after the backlog, so that many requests cost as much as one."""
        self._refresh_wanted = True

    def take(self, limit: int) -> list[bytes]:
        """Up to `limit` UPDATEs, oldest change first, which from now on count as sent."""
        if self._refresh_wanted and not self._owed:
            self._refresh_wanted = False
            self._owed = OrderedDict.fromkeys(self._routes)
        keys = [self._owed.popitem(last=False)[0] for _ in range(min(limit, len(self._owed)))]
        return [encode_end_of_rib() if key is _END_OF_RIB else self._update(key) for key in keys]

    def _update(self, key: BlockKey) -> bytes:
        route = self._routes.get(key)
        if route is None:
            return encode_withdrawal(self._sent.pop(key))
        self._sent[key] = route.block
        attributes = _cached_encode_for(route.attributes, *self._audience)
        return encode_announcement(route.block, route.attributes.next_hop, attributes)


def check_sendable(route: Route, local_asn: int) -> None:
    """Raises ValueError unless the route fits in an UPDATE to every kind of peer."""
    longest = _longest_encoding(route.attributes, local_asn)
    encode_announcement(route.block, route.attributes.next_hop, longest)


@lru_cache(_CACHED_ATTRIBUTE_SETS)
def _longest_encoding(attributes: PathAttributes, local_asn: int) -> bytes:
    audiences = product((True, False), repeat=2)
    return max((_encode_for(attributes, local_asn, *audience) for audience in audiences), key=len)


def _encode_for(
    attributes: PathAttributes, local_asn: int, internal: bool, four_octet_as: bool
) -> bytes:
    outgoing = exported(attributes, local_asn, internal=internal)
    return encode_attributes(outgoing, four_octet_as=four_octet_as)


_cached_encode_for = lru_cache(_CACHED_ATTRIBUTE_SETS)(_encode_for)
