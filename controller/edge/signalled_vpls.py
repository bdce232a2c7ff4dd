"""One VPLS whose mesh LDP or L2TP signals (RFC 6074 sections 3.2 and 3.5, RFC 4762)."""

from collections.abc import Iterator

from controller.compiler.vsi import compile_vsi
from controller.config.service_model import SignalledVplsConfig
from controller.edge.bridge import ALL_DOWN, BridgeService, listed_twice
from controller.edge.outbox import Announcement
from controller.edge.service import NO_VSI
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.members import membership
from controller.services.model import Fault
from controller.services.wires import Claim, Peer, WireKey, WireTerms

MOST_U_PSEUDOWIRES = 4096  # that an N-PE can have a U-PE set up in one VPLS


class SignalledVplsService(BridgeService[SignalledVplsConfig]):
    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        config = self.config
        self._begin([], now)
        self.wires = self._resolve(dict(self._mesh()) | self._listed(), transport, now)
        access = self._access(transport)
        self.fault = NO_VSI if self.vsi_id is None else None if access else ALL_DOWN
        members = self._gather(access, None)
        self.refusals.keep_only(members.keys() | access.keys())
        self.compiled = compile_vsi(self._admit(members, now))
        peers = [Peer(config.signalling, config.n_pe)] if config.n_pe else []
        self.plan = self._make_plan(self._status, self._claims(), peers=peers)

    def announcements(self) -> list[Announcement]:
        config = self.config
        if not (config.rd and config.vpls_id):
            return []
        targets = config.export_targets
        return [membership(config.rd, self._name, config.vpls_id, self._router_id, targets)]

    def why_alone(self) -> str | None:
        """A U-PE's pseudowires go with its session, as only the N-PE knows of them."""
        config = self.config
        if config.n_pe is None:
            return None
        return self._shared.signals.no_session(Peer(config.signalling, config.n_pe))

    @property
    def _name(self) -> int:
        return int(self._router_id) if self.config.vsi_id is None else self.config.vsi_id

    def _claims(self) -> list[Claim]:
        config = self.config
        if config.vpls_id and (config.rd or config.n_pe):
            return [Claim(config.signalling, config.vpls_id, None if config.n_pe else self._name)]
        return []

    def _mesh(self) -> Iterator[tuple[WireKey, WireTerms | Fault]]:
        config, terms, name = self.config, self._terms, self._name
        if config.vpls_id is None:
            return
        if config.n_pe:
            # The N-PE knows how many there must be, and signals each by its number.
            (claim,) = self._claims()
            asked = self._shared.signals.asked_for(claim)
            ours = [k for k in asked if k.peer.address == config.n_pe and k.remote is None]
            yield from ((key, terms) for key in ours[:MOST_U_PSEUDOWIRES])
            return
        listed = {end.peer for end in config.pseudowires if not end.spoke}
        found = self._forwarders()
        for key, wanted in self._discover(
            found, terms, config.signalling, config.vpls_id, name, [name]
        ):
            yield key, listed_twice(key.peer.address) if key.peer.address in listed else wanted
