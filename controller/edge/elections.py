"""What the elections of designated forwarders must hear of, and which must stop first."""

from bgp import BlockKey, Route, RouteTarget
from controller.config.service_model import Multihoming
from controller.edge.service_table import ServiceTable
from controller.link.reconciler import Reconciler
from controller.model.peering import Peering
from controller.model.routes import advertisement_of
from controller.services.service import Service
from controller.signalling.bgp.election import Election, candidacy_of
from controller.signalling.bgp.vpls import BgpVpls
from controller.signalling.context import Shared
from controller.signalling.import_table import BLOCKS


class Elections:
    """The election of every multihomed site on this PE."""

    def __init__(self, shared: Shared, table: ServiceTable) -> None:
        self.of_service: dict[Service, Election] = {}
        # Stale, and still forwarding for a site that another PE is about to take over.
        self.losers: dict[Service, None] = {}
        self.ever_multihomed: set[str] = set()  # services, since a reload may be removing one
        self._shared, self._table = shared, table
        self._by_site: dict[tuple[int, RouteTarget], list[tuple[Service, Multihoming]]] = {}
        self._waiting: dict[Service, float] = {}  # until when
        shared.imports.subscribe(self._routes_heard, BLOCKS)

    def follow_services(self) -> None:
        self.of_service, self._by_site = {}, {}
        for service in self._table.services.values():
            if (vpls := service.part(BgpVpls)) and (homing := vpls.config.multihoming):
                self.of_service[service] = vpls.site.election
                for target in vpls.config.import_targets:
                    self._by_site.setdefault((vpls.config.site_id, target), []).append(
                        (service, homing)
                    )
        self.ever_multihomed.update(each.config.name for each in self.of_service)
        self.losers = {each: None for each in self.losers if each in self._table.stale}
        self._waiting = {s: until for s, until in self._waiting.items() if s in self.of_service}

    def peering_changed(self, peering: Peering) -> None:
        if peering is self._shared.peering:
            return
        self._shared.peering = peering
        self._table.mark(self.of_service)
        if peering is Peering.ALL:  # the time before the last peer came up told it nothing
            self.wait_again()
        elif peering is Peering.NONE:
            for service in self.of_service:
                self._note_loss(service)

    def wait_again(self) -> None:
        for election in self.of_service.values():
            election.wait_again()
        self._table.mark(self.of_service)

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def is_blocking(self, reconciler: Reconciler) -> bool:
        """Whether the switch may still forward for a site that this PE has given up."""
        return bool(self.losers) or bool(
            self.ever_multihomed and reconciler.is_removing(self.ever_multihomed)
        )

    def note_recomputed(self, service: Service) -> None:
        self._waiting.pop(service, None)
        if (election := self.of_service.get(service)) and election.wake_at is not None:
            self._waiting[service] = election.wake_at

    def tick(self, now: float) -> None:
        self._table.mark(each for each, until in self._waiting.items() if until <= now)

    def record_candidacy(self, name: str, is_announced: bool) -> None:
        service = self._table.services.get(name) if is_announced else None
        self._shared.journal.record_candidacy(
            name, candidacy_of(service.config) if service else None
        )

    def could_resume(self, service: Service) -> bool:
        """Whether a service's claim to its site is the one that the last run announced."""
        now, last = candidacy_of(service.config), self._shared.journal.candidacies
        return bool(now and now.keeps(last.get(service.config.name)))

    def announced(self, name: str) -> None:
        service = self._table.services.get(name)
        election = self.of_service.get(service) if service else None
        has_peers = self._shared.peering in (Peering.SOME, Peering.ALL)
        if service and election and has_peers and not election.is_candidate:
            election.stand()
            self._table.mark([service])

    def _routes_heard(self, key: BlockKey, paths: tuple[Route, ...]) -> None:
        pe_id = int(self._shared.config.router_id)
        for claim in map(advertisement_of, paths) if self._by_site else ():
            for target in sorted(claim.targets):
                for service, homing in self._by_site.get((key.site_id, target), ()):
                    self.of_service[service].hear(claim)
                    if self.of_service[service].is_outranked_by(claim, homing, pe_id):
                        self._note_loss(service)

    def _note_loss(self, service: Service) -> None:
        if self.of_service[service].forwarding:
            self.losers[service] = None
            self._table.mark([service])
