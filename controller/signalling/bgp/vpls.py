"""The pseudowires of a VPLS that BGP discovers and signals (RFC 4761, RFC 8614)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from copy import copy

from bgp import (
    FLAG_CAN_FLOOD,
    FLAG_FORWARDER,
    IPAddress,
    PathAttributes,
    RouteDistinguisher,
    VlanSpan,
    VplsId,
)
from controller.config.service_model import VplsConfig
from controller.model.faults import Code
from controller.model.keys import PseudowireKey, SiteKey
from controller.model.leases import SiteBlock, Vpn
from controller.model.members import Members
from controller.model.pseudowire import NextHopKey, Pseudowire
from controller.model.routes import Span
from controller.signalling.bgp.blocks import BlockSource, block_range
from controller.signalling.bgp.election import Election, rank
from controller.signalling.bgp.fitness import SiteFitness, reach_of
from controller.signalling.bgp.negotiation import Claims, Terms, by_pe, election_fault, negotiate
from controller.signalling.bgp.site import LocalSite
from controller.signalling.context import Context
from controller.signalling.import_table import SPANS
from controller.signalling.source import Announcement, StatusOf


class BgpVpls(BlockSource[VplsConfig]):
    """One pseudowire for each PE that announces labels for each remote site."""

    def __init__(self, config: VplsConfig, context: Context) -> None:
        super().__init__(config, context)
        self.site = LocalSite(context)
        self.spans: list[Span] = []  # that it imports
        self._sites: dict[int, Claims] = {}
        self._vsi_id: int | None = None  # None while the site is withdrawn
        self._site_forwarders: dict[int, IPAddress] = {}  # of the sites that have no labels
        self._rds: dict[PseudowireKey, RouteDistinguisher] = {}

    def resolve(self, members: Members, now: float) -> None:
        config = self.config
        sites = self._sites = self.import_sites()
        in_labels = self._in_labels(sites, now)
        if config.multihoming:  # no pseudowire joins the PEs of one site
            sites = {site: claims for site, claims in sites.items() if site != config.site_id}
        terms = Terms.of_vpls(config)
        found = [
            negotiate(
                SiteKey(config.site_id, site, pe),
                terms,
                announced,
                in_labels.get(site),
                self.path_to,
                election_fault(pe, claims, config.export_targets),
            )
            for site, claims in sites.items()
            for pe, announced in by_pe(claims).items()
        ]
        if len({each.out_label for each in found}) < len(found):
            found = list(_one_per_label(found))
        found = list(map(self._with_flags, found))
        self.spans = self.context.shared.imports[SPANS].imported(config.import_targets)
        if listed := {end.peer for end in config.pseudowires if not end.spoke}:
            # Its PE would get each BUM frame twice.
            found = [
                p.failed(Code.ALSO_LISTED(pe=p.key.pe)) if p.key.pe in listed else p for p in found
            ]
        if config.vpls_id:
            found = _within_spans(config.vpls_id, found, self.spans)
        members.pseudowires += found
        members.moved += self._moved(sites, found)

    def review(self, members: Members, now: float) -> None:
        config, sites, self._sites = self.config, self._sites, {}
        if members.vsi_id and not self.own_blocks:
            members.fault = Code.NO_FIRST_BLOCK()
        reach = reach_of(config, sites, self.path_to)
        self.site.review(config, members, reach, sites.get(config.site_id, ()), now)
        if fault := members.fault or members.blocked or self.site.duplicate:
            members.pseudowires = [
                each.failed(fault) if each.route and not _is_also_listed(each) else each
                for each in members.pseudowires
            ]

    def report(self, members: Members, status_of: StatusOf, now: float) -> None:
        self._vsi_id = None if members.fault else members.vsi_id
        if self.config.multihoming:
            self.site.note_refusals(members, now)

    def announcements(self) -> list[Announcement]:
        if self._vsi_id is None:
            return []
        config, router_id = self.config, self.context.router_id
        attributes = self.site.attributes(config)
        routes: list[Announcement] = [(block, attributes) for block in self.own_blocks]
        if config.vpls_id:
            # The draft's NLRI has the PE's address alone. A number tells our VPLSs apart.
            rd = RouteDistinguisher.parse(f"{router_id}:{self._vsi_id}")
            span = VlanSpan(rd, config.vpls_id, config.vlan_span)
            routes.append((span, PathAttributes(router_id, config.export_targets)))
        return routes

    def reconfigure(self, config: VplsConfig) -> None:
        self.site.reconfigure(self.config, config)
        super().reconfigure(config)

    def save(self) -> tuple[Election, SiteFitness]:
        return copy(self.site.election), copy(self.site.fitness)

    def restore(self, saved: tuple[Election, SiteFitness]) -> None:
        self.site.election, self.site.fitness = saved

    def switch_lost(self, now: float) -> bool:
        """The other PEs are about to see the site withdrawn, and to start their numbering again."""
        if is_concerned := bool(self.config.multihoming or self.config.sequencing):
            self.site.election.resign()
            self.context.leases.lease(self.context.shared.pools.sequencers, (), now)
        return is_concerned

    def _in_labels(self, sites: Mapping[int, Claims], now: float) -> dict[int, int | None]:
        """Leases a block around the local site and each remote one. Returns each site's label."""
        config, vpn = self.config, Vpn.of(self.config)
        ranges = {
            site: block_range(site, config.block_size)
            for site, claims in sites.items()
            if any(each.has_labels for each in claims)
        }
        ordered = dict.fromkeys([block_range(config.site_id, config.block_size), *ranges.values()])
        wanted = [SiteBlock(vpn, config.site_id, each) for each in ordered]
        leased = self.lease_blocks(config.rd, wanted, now)
        blocks = {key.remote_sites: block for key, block in leased.items()}
        return {
            site: blocks[each].label_for(site) for site, each in ranges.items() if each in blocks
        }

    def _with_flags(self, pseudowire: Pseudowire) -> Pseudowire:
        route, draft = pseudowire.route, self.config.draft_flags
        # Its entries go in ahead of the remote PE's start, which shortens a failover.
        if route and route.promises_farewell and not route.has_flag(FLAG_FORWARDER):
            pseudowire = pseudowire._replace(doubt=Code.FORWARDER_ACTIVATING())
        if route and draft and draft.flood and route.has_flag(FLAG_CAN_FLOOD):
            pseudowire = pseudowire._replace(pe_floods=True)
        return pseudowire

    def _moved(self, sites: Mapping[int, Claims], found: list[Pseudowire]) -> list[PseudowireKey]:
        """The pseudowires behind which a site has moved away.

        A site with no labels of its own is reached through its forwarder's other sites. And a site
        id can pass between a PE and its u-PEs, when only the RD tells of the move.
        """
        forwarders, rds = self._site_forwarders, self._rds
        self._site_forwarders = {
            site: min(claims, key=rank).pe
            for site, claims in sites.items()
            if not any(each.has_labels for each in claims)
        }
        self._rds = {p.key: p.route.block.rd for p in found if p.route}
        if not (forwarders or rds):
            return []
        replaced = {pe for site, pe in forwarders.items() if self._site_forwarders.get(site) != pe}
        moved = (key for key, rd in self._rds.items() if rds.get(key, rd) != rd)
        return [*moved, *(key for key in self._rds if replaced and key.pe in replaced)]


def _is_also_listed(pseudowire: Pseudowire) -> bool:
    return pseudowire.fault is not None and pseudowire.fault.code is Code.ALSO_LISTED


def _one_per_label(found: Iterable[Pseudowire]) -> Iterator[Pseudowire]:
    """A PE that renumbers a site has its labels under both ids for a while. Two pseudowires with
    one label would deliver every BUM frame twice."""
    sites: dict[tuple[NextHopKey, int | None], int | None] = {}
    for each in found:
        site, label = each.key.remote, each.out_label
        if each.forwards and (first := sites.setdefault((each.next_hop, label), site)) != site:
            next_hop = each.next_hop.address
            each = each.failed(Code.DUPLICATE_LABEL(next_hop=next_hop, label=label, site=first))
        yield each


def _within_spans(vpls_id: VplsId, found: list[Pseudowire], spans: list[Span]) -> list[Pseudowire]:
    """A VLAN span names a PE and no site, so a PE with several sites gets every VLAN."""
    sites, spans_of = Counter(each.key.pe for each in found), Counter(each.pe for each in spans)
    usable = {span.pe: span for span in spans if sites[span.pe] == spans_of[span.pe] == 1}
    return [_within(usable.get(each.key.pe), vpls_id, each) for each in found]


def _within(span: Span | None, vpls_id: VplsId, pseudowire: Pseudowire) -> Pseudowire:
    if span is None or pseudowire.fault:
        return pseudowire
    if span.vpls_id != vpls_id:
        return pseudowire.failed(Code.VPLS_ID_MISMATCH(local=vpls_id, remote=span.vpls_id))
    return pseudowire._replace(vlans=span.vlans)
