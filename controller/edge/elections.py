"""What the elections of multihomed sites must hear of, and which forwarders must stop first."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address
from itertools import islice

from bgp import RouteTarget
from controller.edge.memory import Memory
from controller.edge.roster import Roster
from controller.edge.service import Service
from controller.edge.vpls import VplsService
from controller.link.reconciler import Reconciler
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering, standing_of


class Elections:
    def __init__(self, router_id: IPv4Address, roster: Roster, memory: Memory) -> None:
        self.peering = Peering.NONE
        # Stale, and still forwarding for a site that another PE is about to take over.
        self.losers: dict[Service, None] = {}
        self._pe_id, self._roster, self._memory = int(router_id), roster, memory
        self._by_site: dict[tuple[int, RouteTarget], list[VplsService]] = {}
        self.has_had_sites = False

    def follow_roster(self) -> None:
        by_site = defaultdict(list)
        for service in self._roster.multihomed:
            for target in service.config.import_targets:
                by_site[service.config.site_id, target].append(service)
        self._by_site = dict(by_site)
        self.has_had_sites |= bool(by_site)  # a reload may be removing the last one
        self.losers = {each: None for each in self.losers if each in self._roster.stale}

    def claims_heard(self, claims: Iterable[Advertisement]) -> None:
        for claim in claims if self._by_site else ():
            for target in sorted(claim.targets):
                for service in self._by_site.get((claim.block.site_id, target), ()):
                    ours, homing = service.config.multihoming, service.homing
                    homing.hear(claim)
                    if ours and homing.is_outranked_by(claim, ours, self._pe_id):
                        self._note_loss(service)

    def peering_changed(self, peering: Peering) -> None:
        if peering is self.peering:
            return
        self.peering = peering
        self._roster.mark(self._roster.multihomed)
        if peering is Peering.ALL:  # the time before the last peer came up told it nothing
            self.wait_again()
        elif peering is Peering.NONE:
            for service in self._roster.multihomed:
                self._note_loss(service)

    def wait_again(self) -> None:
        for service in self._roster.multihomed:
            service.homing.wait_again()
        self._roster.mark(self._roster.multihomed)

    def is_blocking(self, reconciler: Reconciler) -> bool:
        """Whether the switch may still forward for a site that this PE has given up."""
        return bool(self.losers) or (self.has_had_sites and reconciler.is_removing)

    def take_stale(self, limit: int | None) -> Iterator[Service]:
        """Losers first: a winner may wait only for its delay, however many are stale here."""
        losers = list(islice(self.losers, limit))
        for service in losers:
            del self.losers[service], self._roster.stale[service]
            yield service
        yield from self._roster.take_stale(None if limit is None else limit - len(losers))

    def record_standing(self, name: str, is_announced: bool) -> None:
        service = self._roster.services.get(name) if is_announced else None
        self._memory.record_standing(name, standing_of(service.config) if service else None)

    def could_resume(self, service: Service) -> bool:
        """Whether its claim to its site is the one last announced."""
        standing = standing_of(service.config)
        return bool(standing and standing.keeps(self._memory.standings.get(service.config.name)))

    def announced(self, name: str) -> None:
        service = self._roster.services.get(name)
        if (
            isinstance(service, VplsService)
            and service.config.multihoming
            and not service.homing.is_candidate
            and self.peering in (Peering.SOME, Peering.ALL)
        ):
            service.homing.stand()
            self._roster.mark([service])

    def _note_loss(self, service: VplsService) -> None:
        if service.homing.forwarding:
            self.losers[service] = None
            self._roster.mark([service])
