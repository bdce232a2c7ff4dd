"""What the services that have LDP or L2TP pseudowires have in common."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from ipaddress import IPv4Address

from bgp import VplsId
from controller.config.service_model import Signalling
from controller.edge.resources import wire_owner
from controller.edge.service import BaseService, C
from controller.edge.transport import Transport
from controller.services.blocks import vpn_of
from controller.services.members import Forwarder, judge
from controller.services.model import Fault, Path
from controller.services.wires import (
    WORKING,
    Claim,
    Peer,
    Plan,
    Refusal,
    State,
    Wire,
    WireKey,
    WireTerms,
    offer_of,
    resolve_wire,
)
from ldp import Mapping as LdpMapping
from ldp import PseudowireState, PwStatus

Wanted = Mapping[WireKey, WireTerms | Fault]  # with a fault, it is shown but not offered
NO_PLAN = Plan()


class WiredService(BaseService[C]):
    def _forwarders(self) -> list[Forwarder]:
        return self._shared.forwarders.imported(self.config.import_targets)

    def _discover(
        self,
        found: Iterable[Forwarder],
        terms: WireTerms,
        signalling: Signalling,
        vpn_id: VplsId,
        local: int,
        local_names: Iterable[int],
    ) -> Iterator[tuple[WireKey, WireTerms | Fault]]:
        """A pseudowire from the local name to each forwarder."""
        in_use: set[tuple[IPv4Address, int | None]] = {
            (key.peer.address, key.remote) for key in self.plan.offers
        }
        for each, fault in judge(found, vpn_id, set(local_names), in_use):
            key = WireKey(Peer(signalling, each.pe), vpn_id, local, each.name)
            yield key, fault or terms._replace(provenance=each.provenance)

    def _lease_labels(self, keys: Iterable[WireKey], now: float) -> dict[WireKey, int]:
        vpn = vpn_of(self.config)
        names = {k: f"{vpn} {k}" for k in keys if k.peer.signalling is Signalling.LDP}
        owner, sizes = wire_owner(self.config.name), dict.fromkeys(names.values(), 1)
        labels = self._pools.labels.lease(owner, sizes, now)
        self.starved |= len(labels) < len(sizes)
        return {key: labels[name] for key, name in names.items() if name in labels}

    def _resolve(self, wanted: Wanted, transport: Transport, now: float) -> list[Wire]:
        rivalry, name = self._shared.signals.rivalry, self.config.name
        self.wanted_keys = frozenset(k for k, w in wanted.items() if isinstance(w, WireTerms))
        wanted = {key: rivalry(key, name) or terms for key, terms in wanted.items()}
        offered = (key for key, terms in wanted.items() if isinstance(terms, WireTerms))
        labels, heard = self._lease_labels(offered, now), self._heard
        return [
            Wire(key, terms)
            if isinstance(terms, Fault)
            else resolve_wire(
                key, terms, labels.get(key), heard(key), self._path(transport, key.peer, terms)
            )
            for key, terms in wanted.items()
        ]

    def _heard(self, key: WireKey) -> State | str:
        """A peer with no status TLV has our label withdrawn for a fault of ours. If that counted
        as a disagreement, it would hide the fault, and the label would come and go for ever."""
        heard, offer = self._shared.signals.heard(key), self.plan.offers.get(key)
        if isinstance(heard, PseudowireState) and isinstance(offer, LdpMapping) and offer.status:
            return heard._replace(agreed=True)
        return heard

    def _make_plan(
        self,
        status_of: Callable[[Wire], PwStatus],
        claims: Iterable[Claim] = (),
        refusals: Mapping[WireKey, Refusal] | None = None,
        peers: Iterable[Peer] = (),
    ) -> Plan:
        """A status tells only of faults here, or the two ends would hold each other down."""
        if not (self.wires or claims or refusals or peers or self.wanted_keys):
            return NO_PLAN
        offers = {
            wire.key: offer
            for wire in self.wires
            if (offer := offer_of(wire, wire.status | status_of(wire) | self._switch_status(wire)))
        }
        others = (w.key.peer for w in self.wires if w.key.peer.address != self._router_id)
        sessions = frozenset([*peers, *others])
        return Plan(offers, refusals or {}, sessions, frozenset(claims), self.wanted_keys)

    def _switch_status(self, wire: Wire) -> PwStatus:
        name = str(wire)
        unprogrammed = wire.pseudowire is not None and name in self.member_faults
        return PwStatus.NOT_FORWARDING if unprogrammed or name in self.refusals.reasons else WORKING

    def _path(self, transport: Transport, peer: Peer, terms: WireTerms) -> Path | str:
        path, route = transport.path_for(peer), terms.provenance
        # An L2TP session has a cookie, and no label space.
        if isinstance(path, str) or (path.next_hop.l2tp and not (route and route.border_asn)):
            return path
        spaces, exports = transport.core.label_spaces, self.config.export_targets
        return spaces.way_fault(peer.address, route, path, exports) or path
