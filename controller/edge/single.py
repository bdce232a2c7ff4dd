"""One circuit joined to one signalled pseudowire (RFC 6074 section 3.1)."""

from controller.config.service_model import PseudowireConfig
from controller.edge.lines import LineService, circuit_fault, connect
from controller.edge.outbox import Announcement
from controller.edge.transport import Transport
from controller.edge.wired import Wanted
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.members import Forwarder, membership
from controller.services.wires import (
    Claim,
    Peer,
    WireKey,
    WireTerms,
    listed_key,
    rival_of,
    show_name,
)


class SingleService(LineService[PseudowireConfig]):
    kind = "pseudowire"

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        end, circuit = self.config.end, self.config.circuit
        self._begin([], now)
        claims = [] if end.pw_id else [Claim(end.signalling, end.vpn_id or b"", end.local_name)]
        asked = [key for claim in claims for key in self._shared.signals.asked_for(claim)]
        found = self._forwarders()
        self.wires = self._resolve(self._wanted(found, asked), transport, now)

        offered = next((wire.key for wire in self.wires if wire.terms), None)
        bound = {offered: (circuit, str(offered))} if offered else {}
        lines = self._wire_lines(bound, transport.down_ports)
        if not offered:
            down = circuit_fault(circuit, transport.down_ports)
            self.member_faults[str(circuit)] = down.reason if down else self._why_unbound()
        names = [str(circuit), *map(str, bound)]
        connect(self, lines, self._lease(self._pools.logical_ports, names, now))

        refusals = {key: rival_of(offered, key) for key in asked if offered and key != offered}
        # Any PE of the VPN may call, and must be able to hear that the circuit is taken.
        peers = (Peer(end.signalling, each.pe) for each in found if each.vpn_id == end.vpn_id)
        self.plan = self._make_plan(self._status, claims, refusals, peers)

    def announcements(self) -> list[Announcement]:
        config, end = self.config, self.config.end
        if not (config.rd and end.vpn_id) or end.local_name is None:
            return []
        targets = config.export_targets
        return [membership(config.rd, end.local_name, end.vpn_id, self._router_id, targets)]

    def _wanted(self, found: list[Forwarder], asked: list[WireKey]) -> Wanted:
        config, end = self.config, self.config.end
        terms = WireTerms(config.encapsulation, config.mtu, config.control_word)
        if end.peer:
            return {listed_key(end, end.peer): terms}
        if end.vpn_id is None or (local := end.local_name) is None:
            return {}
        if end.remote_name is not None:
            named = (each for each in found if each.name == end.remote_name)
            return dict(self._discover(named, terms, end.signalling, end.vpn_id, local, [local]))
        # The first to call has it, if BGP vouches for the caller, for as long as it wants it.
        answering = terms._replace(initiates=False)
        known = dict(self._discover(found, answering, end.signalling, end.vpn_id, local, [local]))
        callers = [key for key in asked if isinstance(known.get(key), WireTerms)]
        caller = max(callers, key=lambda key: key in self.plan.offers, default=None)
        return {caller: known[caller]} if caller else {}

    def _why_unbound(self) -> str:
        if self.wires and (fault := self.wires[0].fault):
            return fault.reason
        if (name := self.config.end.remote_name) is not None:
            return f"not discovered: no PE announces the name {show_name(name)}"
        return "spare: no PE has asked for this circuit"
