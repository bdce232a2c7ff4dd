"""Takes in what BGP, LDP, L2TP and the host say, and marks whatever that concerns as stale."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network
from typing import TypeVar

from bgp import (
    BlockKey,
    Interest,
    IPAddress,
    LabelledRoute,
    MemberKey,
    MemberRoute,
    Route,
    RouteDistinguisher,
    SpanRoute,
)
from controller.config.service_model import Signalling
from controller.edge.border import Border
from controller.edge.bridge import BridgeService
from controller.edge.elections import Elections
from controller.edge.learning import Learning
from controller.edge.memory import Memory
from controller.edge.roster import Roster
from controller.edge.service import Shared
from controller.edge.transport import Transport
from controller.host.model import Kernel
from controller.services.advertisement import Advertisement, advertisement_of
from controller.services.discovery import Discovery
from controller.services.members import forwarder_from
from controller.services.spans import span_from
from controller.services.wires import Peer, State, WireKey
from ldp import MacWithdrawal

R = TypeVar("R", Route, LabelledRoute, MemberRoute)


@dataclass(frozen=True, slots=True)
class Inbox:
    """A change of routes gives every received path for its key, best first."""

    _shared: Shared
    _roster: Roster
    _discovery: Discovery
    _transport: Transport
    _border: Border
    _learning: Learning
    _memory: Memory
    _elections: Elections

    def routes_changed(self, key: BlockKey, paths: Iterable[Route]) -> None:
        others = self._of_others(paths)
        advertisements = [*map(advertisement_of, others)]
        self._roster.mark_importers(self._discovery.update(key, advertisements))
        self._elections.claims_heard(advertisements)
        self._border.routes_changed(key, others)

    def labelled_changed(self, prefix: IPv4Network, paths: Iterable[LabelledRoute]) -> None:
        others = self._of_others(paths)
        self._transport.labelled_changed(prefix, others)
        self._border.routes_changed(prefix, others)

    def members_changed(self, key: MemberKey, paths: Iterable[MemberRoute]) -> None:
        others = self._of_others(paths)
        self._roster.mark_importers(self._shared.forwarders.update(key, forwarder_from(others)))
        self._border.routes_changed(key, others)

    def spans_changed(self, rd: RouteDistinguisher, paths: Iterable[SpanRoute]) -> None:
        span, kept = next(map(span_from, paths), None), self._memory.spans
        kept.restored.pop(rd, None)
        kept.record(rd, span)
        self._roster.mark_importers(self._shared.spans.update(rd, span))

    def interests_changed(self, interests: Mapping[IPAddress, Interest]) -> None:
        self._border.interests_changed(interests)

    def discard_restored(self, advertisements: Iterable[Advertisement]) -> None:
        self._roster.mark_importers(self._discovery.discard(advertisements))

    def converged(self) -> None:
        """BGP has had its say since our restart. What it has not repeated is gone."""
        self.discard_restored(self._discovery.restored)
        self._transport.discard_restored()
        self._border.discard_restored()
        for span in list(self._memory.spans.restored.values()):
            self.spans_changed(span.rd, ())

    def wire_changed(self, key: WireKey, state: State) -> None:
        self._roster.mark_named(self._shared.signals.state_changed(key, state))

    def session_changed(self, peer: Peer, fault: str | None) -> None:
        self._roster.mark_named(self._shared.signals.session_changed(peer, fault))

    def protocol_stopped(self, signalling: Signalling) -> None:
        """Nothing that it heard holds any longer."""
        signals = self._shared.signals
        for key, state in list(signals.states.items()):
            if key.peer.signalling is signalling:
                self.wire_changed(key, type(state)())
        for peer in [each for each in signals.session_faults if each.signalling is signalling]:
            del signals.session_faults[peer]
        if signalling is Signalling.LDP:
            self._transport.learner.igp.forget_labels()
            self._transport.must_learn = True

    def macs_withdrawn(self, key: WireKey, withdrawal: MacWithdrawal) -> None:
        signals = self._shared.signals
        if service := self._roster.services.get(signals.owner_of(key) or ""):
            port = service.logical_ports.get(str(key))
            if isinstance(service, BridgeService) and service.vsi_id and port:
                self._learning.withdraw(service.vsi_id, port, withdrawal)
            signals.withdraw_macs(service.pass_on(key, withdrawal), withdrawal)

    def kernel_changed(self, kernel: Kernel) -> None:
        self._transport.learner.igp.kernel_changed(kernel)
        self._transport.must_learn = True

    def neighbor_changed(self, lsr_id: IPv4Address, addresses: frozenset[IPv4Address]) -> None:
        self._transport.learner.igp.neighbor_changed(lsr_id, addresses)
        self._transport.must_learn = True

    def prefix_changed(self, lsr_id: IPv4Address, prefix: IPv4Network, label: int | None) -> None:
        self._transport.learner.igp.prefix_changed(lsr_id, prefix, label)
        self._transport.must_learn = True

    def _of_others(self, paths: Iterable[R]) -> tuple[R, ...]:
        return tuple(each for each in paths if each.attributes.next_hop != self._shared.router_id)
