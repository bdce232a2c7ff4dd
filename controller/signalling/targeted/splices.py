"""A switching PE's segments: two that are listed, or those that cross a border (RFC 6074 4.2)."""

from collections.abc import Hashable, Iterable, Iterator, Mapping

from bgp import RouteTarget
from controller.config.service_model import Signalling, SpliceConfig
from controller.model.keys import Peer, PeerKey
from controller.model.members import Members
from controller.model.routes import RemoteForwarder
from controller.signalling.targeted.offering import TargetedSource
from controller.signalling.targeted.plan import LocalName
from controller.signalling.targeted.segments import Side, resolve_segments


class Splices(TargetedSource[SpliceConfig]):
    """The segments of `type: splice`."""

    def resolve(self, members: Members, now: float) -> None:
        if listed := [Side(PeerKey.listed(e, e.peer)) for e in self.config.segments if e.peer]:
            self.plan = resolve_segments(self, members, [(listed[0], listed[1])], now)
            return
        found = self.forwarders(self._names_in_calls)
        local_names = frozenset(LocalName(Signalling.LDP, each.vpn_id, None) for each in found)
        plan = resolve_segments(self, members, list(self._asked_for(found, local_names)), now)
        peers = plan.peers.union(Peer(Signalling.LDP, each.pe) for each in found)
        self.plan = plan._replace(peers=peers, names=local_names)

    def _names_in_calls(self) -> dict[Hashable, None]:
        """All of another AS's forwarders can come from one router, so it is calls that count."""
        calls = (key for name in self.plan.names for key in self.sessions.asked_for(name))
        return {(key.group, name): None for key in calls for name in (key.local, key.remote)}

    def _asked_for(
        self, found: list[RemoteForwarder], local_names: Iterable[LocalName]
    ) -> Iterator[tuple[Side, Side]]:
        """The pairs that a PE has asked for, between forwarders that BGP has shown each other."""
        by_name: dict[tuple[bytes, int | None], RemoteForwarder] = {}
        for each in found:
            by_name.setdefault((each.vpn_id, each.name), each)
        pairs: dict[tuple[RemoteForwarder, RemoteForwarder], int] = {}  # each with its caller
        filters = self.context.shared.config.border_filters
        for key in (key for name in local_names for key in self.sessions.asked_for(name)):
            caller, called = (by_name.get((key.group, name)) for name in (key.remote, key.local))
            if caller and called and caller.pe == key.pe and _may_join(caller, called, filters):
                pairs.setdefault((min(caller, called), max(caller, called)), caller.pe_id)
        for (one, other), pe_id in sorted(pairs.items()):
            yield _side(one, other, pe_id), _side(other, one, pe_id)


def _may_join(
    one: RemoteForwarder, other: RemoteForwarder, filters: Mapping[int, frozenset[RouteTarget]]
) -> bool:
    return one.provenance.border_asn != other.provenance.border_asn and all(
        (asn := far.provenance.border_asn) is None or near.targets & filters.get(asn, frozenset())
        for near, far in ((one, other), (other, one))
    )


def _side(far: RemoteForwarder, spoken_for: RemoteForwarder, pe_id: int) -> Side:
    key = PeerKey(Peer(Signalling.LDP, far.pe), far.vpn_id, spoken_for.name, far.name)
    return Side(key, provenance=far.provenance, pe_id=pe_id)
