"""Joins pseudowire segments end to end, and relays what each end says (RFC 6073)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import ldp
from controller.compiler.member import CompiledMember, assemble
from controller.compiler.splice import Segment, compile_splice
from controller.config.model import FIRST_LABEL
from controller.config.service_model import TAGGED_MODE
from controller.edge.service import C, Shared
from controller.edge.transport import Transport
from controller.edge.wired import WiredService
from controller.services.advertisement import Provenance
from controller.services.fec import ldp_fec
from controller.services.model import Fault, FaultKind, Neighbor, Options
from controller.services.wires import (
    NO_LABEL,
    WORKING,
    Claim,
    Offer,
    Peer,
    Plan,
    Refusal,
    Wire,
    WireKey,
    describe_pw_status,
    mapping_fault,
)
from ldp import MacWithdrawal, PwStatus
from ldp.checks import check_offer


class Side(NamedTuple):
    key: WireKey
    # What to offer while the other side is silent. Without it, this side waits for the other.
    opening: ldp.Mapping | None = None
    provenance: Provenance | None = None  # of the route that its PE was discovered by


class _End(NamedTuple):
    """A side, as it stands."""

    side: Side
    label: int | None
    heard: ldp.PseudowireState | str
    neighbor: Neighbor | str

    @property
    def mapping(self) -> ldp.Mapping | None:
        return None if isinstance(self.heard, str) else self.heard.remote


class SplicingService(WiredService[C]):
    """Each splice works or fails whole, under the name of its first side."""

    def __init__(self, config: C, shared: Shared) -> None:
        super().__init__(config, shared)
        self.partners: dict[WireKey, WireKey] = {}

    def imitate(self, original: Self) -> None:
        super().imitate(original)
        self.partners = dict(original.partners)

    def pass_on(self, key: WireKey, withdrawal: MacWithdrawal) -> list[WireKey]:
        return [self.partners[key]] if key in self.partners else []

    def _splice(
        self,
        pairs: list[tuple[Side, Side]],
        transport: Transport,
        now: float,
        claims: Iterable[Claim] = (),
        peers: Iterable[Peer] = (),
    ) -> None:
        self.starved = False
        self.wanted_keys = frozenset(side.key for pair in pairs for side in pair)
        self.wires, self.member_faults, self.logical_ports = [], {}, {}
        pairs = [pair for pair in pairs if not self._give_way(pair)]
        labels = self._lease_labels((side.key for pair in pairs for side in pair), now)
        self.partners = {a.key: b.key for pair in pairs for a, b in (pair, pair[::-1])}
        self.refusals.keep_only({str(pair[0].key) for pair in pairs})
        members: dict[int, CompiledMember] = {}
        offers: dict[WireKey, Offer] = {}
        loops: dict[WireKey, Refusal] = {}
        for pair in pairs:
            one, other = (self._end(side, labels.get(side.key), transport) for side in pair)
            looped = [end.side.key for end in (one, other) if self._has_looped(end)]
            loops |= dict.fromkeys(looped, Refusal.LOOP)
            for end, source in () if looped else ((one, other), (other, one)):
                if offer := self._offer(end, source, str(pair[0].key)):
                    offers[end.side.key] = offer
            self._join(one, other, bool(looped), members)
        self.compiled = assemble(members)
        wanted = frozenset([*peers, *(key.peer for key in self.partners)])
        self.plan = Plan(offers, loops, wanted, frozenset(claims), self.wanted_keys)

    def _give_way(self, pair: tuple[Side, Side]) -> bool:
        """Whether another service has one of its segments. If so, both are shown down."""
        faults = (self._shared.signals.rivalry(side.key, self.config.name) for side in pair)
        if fault := next(filter(None, faults), None):
            self.wires += [Wire(side.key, fault) for side in pair]
            self.member_faults |= {str(side.key): fault.reason for side in pair}
        return fault is not None

    def _end(self, side: Side, label: int | None, transport: Transport) -> _End:
        address, heard = side.key.peer.address, self._shared.signals.heard(side.key)
        assert isinstance(heard, ldp.PseudowireState | str)
        neighbor = transport.neighbor(address)
        if isinstance(neighbor, Neighbor):
            spaces = transport.core.label_spaces
            neighbor = spaces.way_fault(address, side.provenance, neighbor.path) or neighbor
        return _End(side, label, heard, neighbor)

    def _has_looped(self, end: _End) -> bool:
        return bool(end.mapping and ldp.has_passed(end.mapping.switching_points, self._router_id))

    def _offer(self, end: _End, source: _End, name: str) -> ldp.Mapping | None:
        """What `end` is told: what `source` said, with our label and our own faults."""
        if end.label is None:
            return None
        if isinstance(said := self._relayed(end, source), str):
            return None
        if said is None:
            if end.side.opening is None:
                return None
            # Going back to the opening terms would have the two ends renegotiate for ever.
            last = self.plan.offers.get(end.side.key)
            said = last if isinstance(last, ldp.Mapping) else end.side.opening
            said = said._replace(status=PwStatus.NOT_FORWARDING)
        # Towards a U-PE the path is its N-PE's affair, and a change of it must not reset the label.
        if end.side.opening:
            said = said._replace(switching_points=())
        return said._replace(label=end.label, status=said.status | self._status(end, source, name))

    def _relayed(self, end: _End, source: _End) -> ldp.Mapping | str | None:
        """What `source` said, if anything; or why LDP cannot say it to `end`."""
        if (said := source.mapping) is None:
            return None
        key = source.side.key
        point = ldp.switching_point(self._router_id, key.peer.address, ldp_fec(key))
        said = ldp.without_router_alert(said)
        said = said._replace(switching_points=(*said.switching_points, point))
        try:
            check_offer(ldp_fec(end.side.key), said._replace(label=FIRST_LABEL))
        except ValueError as error:
            return f"its label cannot be passed on: {error}"
        return said

    def _status(self, end: _End, source: _End, name: str) -> PwStatus:
        if _way_fault(end, source.mapping) or _way_fault(source, source.mapping):
            return PwStatus.CORE_TRANSMIT_FAULT
        # The source's own frames could come, but ours could not reach it.
        refused = (
            isinstance(source.heard, ldp.PseudowireState) and source.heard.released is not None
        )
        unusable = isinstance(self._relayed(source, end), str) or (
            source.mapping and source.mapping.label < FIRST_LABEL
        )
        if refused or unusable or source.label is None or name in self.refusals.reasons:
            return PwStatus.NOT_FORWARDING
        return WORKING

    def _join(
        self, one: _End, other: _End, looped: bool, members: dict[int, CompiledMember]
    ) -> None:
        names = [str(end.side.key) for end in (one, other)]
        faults = [_fault(one, other), _fault(other, one)]
        for index, (source, onward) in enumerate(((one, other), (other, one))):
            if isinstance(reason := self._relayed(onward, source), str):
                faults[index] = Fault(FaultKind.MISMATCH, reason)
        if looped:
            faults[0] = Fault(FaultKind.MISMATCH, "loop: its label has been through this PE before")
        elif not any(faults) and (refusal := self.refusals.exclusion(names[0])):
            faults[0] = Fault(FaultKind.LOCAL, refusal)
        for end, name, own, far in zip((one, other), names, faults, faults[::-1], strict=True):
            fault = own or (far and far._replace(reason=f"the other segment is down: {far.reason}"))
            mapping = end.mapping
            wire = Wire(end.side.key, fault, in_label=end.label)
            if mapping:
                wire = replace(wire, out_label=mapping.label, options=_options(mapping))
            self.wires.append(wire)
            if fault:
                self.member_faults[name] = fault.reason
        if not any(faults) and (first := _segment(one)) and (second := _segment(other)):
            members[first.in_label] = compile_splice(first, second)
            self.logical_ports |= dict.fromkeys(names, first.in_label)


def _segment(end: _End) -> Segment | None:
    if end.label and end.mapping and isinstance(end.neighbor, Neighbor):
        return Segment(end.label, end.mapping.label, end.neighbor)
    return None


def _options(mapping: ldp.Mapping) -> Options:
    return Options(control_word=mapping.control_word, tagged=mapping.pw_type == TAGGED_MODE)


def _way_fault(end: _End, mapping: ldp.Mapping | None) -> str | None:
    if isinstance(end.neighbor, str):
        return end.neighbor
    if mapping and mapping.mtu:
        return end.neighbor.path.mtu_fault(_options(mapping), mapping.mtu)
    return None


def _fault(end: _End, other: _End) -> Fault | None:
    """Of this side. While the other has yet to speak, that one's fault says so."""
    if isinstance(end.heard, str):
        return Fault(FaultKind.REMOTE, end.heard)
    if end.label is None:
        return Fault(FaultKind.LOCAL, NO_LABEL)
    ours, theirs = other.mapping, end.mapping
    if ours is None and theirs:
        return None
    if fault := mapping_fault(end.heard, ours.pw_type if ours else 0, ours and ours.mtu):
        return fault
    if ours and theirs and ours.control_word != theirs.control_word:
        return Fault(FaultKind.REMOTE, "waiting for the two ends to agree on the control word")
    if reason := _way_fault(end, theirs) or _way_fault(end, ours):
        return Fault(FaultKind.PATH, reason)
    if theirs and (status := describe_pw_status(theirs.status)):
        return Fault(FaultKind.REMOTE, f"the remote PE reports {status}")
    return None
