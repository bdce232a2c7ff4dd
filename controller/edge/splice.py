"""A switching PE's splices: two listed segments, or those that cross a border (RFC 6074 4.2)."""

from collections.abc import Iterator

from controller.config.service_model import Signalling, SpliceConfig
from controller.edge.outbox import Announcement
from controller.edge.splicing import Side, SplicingService
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.members import Forwarder
from controller.services.wires import Claim, Peer, WireKey, listed_key


class SpliceService(SplicingService[SpliceConfig]):
    kind = "splice"

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        if listed := [Side(listed_key(e, e.peer)) for e in self.config.segments if e.peer]:
            self._splice([(listed[0], listed[1])], transport, now)
            return
        found = self._forwarders()
        claims = sorted({Claim(Signalling.LDP, each.vpn_id, None) for each in found}, key=str)
        peers = (Peer(Signalling.LDP, each.pe) for each in found)
        self._splice(list(self._asked_for(found, claims)), transport, now, claims, peers)

    def announcements(self) -> list[Announcement]:
        return []

    def _asked_for(
        self, found: list[Forwarder], claims: list[Claim]
    ) -> Iterator[tuple[Side, Side]]:
        """Between two forwarders that BGP has shown each other through us."""
        by_name: dict[tuple[bytes, int | None], Forwarder] = {}
        for each in found:
            by_name.setdefault((each.vpn_id, each.name), each)
        pairs = set()
        for key in (key for claim in claims for key in self._shared.signals.asked_for(claim)):
            caller, called = (by_name.get((key.group, name)) for name in (key.remote, key.local))
            if (
                caller
                and called
                and caller.pe == key.peer.address
                and self._may_join(caller, called)
            ):
                pairs.add((min(caller, called), max(caller, called)))
        for one, other in sorted(pairs):
            yield _side(one, other), _side(other, one)

    def _may_join(self, one: Forwarder, other: Forwarder) -> bool:
        return one.provenance.border_asn != other.provenance.border_asn and all(
            (asn := far.provenance.border_asn) is None
            or near.targets & self._shared.filters.get(asn, frozenset())
            for near, far in ((one, other), (other, one))
        )


def _side(far: Forwarder, spoken_for: Forwarder) -> Side:
    key = WireKey(Peer(Signalling.LDP, far.pe), far.vpn_id, spoken_for.name, far.name)
    return Side(key, provenance=far.provenance)
