"""The pseudowires of a point-to-point L2VPN that BGP discovers and signals.

The steps are those of draft-kompella-l2vpn-l2vpn-00 section 3.3.1, on the wire as in RFC 6624.
"""

import logging
from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice

from bgp import (
    FLAG_CONTROL_WORD,
    FLAG_SITE_DOWN,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    is_down,
    status_vector,
)
from controller.config.service_model import VpwsConfig, VpwsSite
from controller.model.faults import Code, Fault, FaultKind
from controller.model.keys import CeKey, CircuitKey
from controller.model.leases import SiteBlock, Vpn
from controller.model.members import Join, Members
from controller.model.pseudowire import NextHopKey, Pseudowire
from controller.signalling.bgp.blocks import BlockSource
from controller.signalling.bgp.negotiation import Claims, Terms, by_pe, election_fault, negotiate
from controller.signalling.context import Context
from controller.signalling.source import Announcement, StatusOf
from controller.signalling.window import MOST_UNJOINED
from controller.state import names

log = logging.getLogger(__name__)

_LOGGED = (FaultKind.DUPLICATE, FaultKind.OUT_OF_RANGE)  # as the draft asks
# Unlike a mismatch, these faults in a remote's routes need not be visible to it.
_UNUSABLE = (FaultKind.INVALID_LABEL, FaultKind.DUPLICATE)


class BgpVpws(BlockSource[VpwsConfig]):
    """One pseudowire from each local CE to each PE that announces labels for a remote one."""

    def __init__(self, config: VpwsConfig, context: Context) -> None:
        super().__init__(config, context)
        self._duplicates: dict[int, Fault] = {}  # of the local CEs whose id another PE has too
        self._logged: dict[Fault, None] = {}
        self._announcements: list[Announcement] = []

    def resolve(self, members: Members, now: float) -> None:
        config, sites = self.config, self.import_sites()
        self.lease_blocks(config.rd, list(self._wanted_blocks()), now)
        self._duplicates = {
            site: Code.DUPLICATE_OWN_CE(
                site=site, service=config.name, pe=min((each.pe for each in claims), key=str)
            )
            for site in config.site_ids
            if (claims := sites.get(site))
        }
        found = list(self._remote(sites, members))
        self._log_new_faults(found)
        members.far_ports += (each.key for each in found)
        # CEs on one PE meet as they would on two: if the service imports its own routes.
        if not config.import_targets.isdisjoint(config.export_targets):
            found += (self._local(*pair, members) for pair in _local_pairs(config))
        members.pseudowires += found
        members.pseudowires += self.ignored(CeKey, found)
        faults = {(each.key.local, each.key.remote): each.fault for each in found}
        for site in config.sites:
            for remote, circuit in zip(site.reach, site.circuits, strict=True):
                fault = self.context.circuit_fault(circuit) or faults.get((site.site_id, remote))
                members.idle[CircuitKey.of(circuit)] = fault or Code.SPARE_NO_SITE(site=remote)

    def review(self, members: Members, now: float) -> None:
        if members.vsi_id is None:
            members.fault = Code.NO_VSI()
        elif self.context.shared.transport.is_cut_off:
            members.fault = Code.ALL_CORE_PORTS_DOWN()

    def report(self, members: Members, status_of: StatusOf, now: float) -> None:
        self.save_routes(members)
        sites = {site.site_id: site for site in self.config.sites}
        broken = {
            (p.key.local, p.key.remote) for p in members.pseudowires if self._fails_here(p, members)
        }
        self._announcements = [
            self._announcement(block, sites[block.site_id], broken)
            for block in ([] if members.fault else self.own_blocks)
            if not all(map(self.context.circuit_fault, sites[block.site_id].circuits))
        ]

    def announcements(self) -> list[Announcement]:
        return self._announcements

    def needed_sites(self) -> Collection[int]:
        return dict.fromkeys(n for site in self.config.sites for n in (site.site_id, *site.reach))

    def _wanted_blocks(self) -> Iterator[SiteBlock]:
        """The blocks that each CE has already, and further ones for circuits that it has gained."""
        labels, name, vpn = self.context.shared.pools.labels, self.config.name, Vpn.of(self.config)
        held: dict[tuple[int, int | None], list[range]] = {}
        for each in names.site_blocks(labels.leases_of(name), vpn):
            held.setdefault((each.site_id, each.origin), []).append(each.remote_sites)
        for site in self.config.sites:
            origin = None if site.label_base is None else site.label_base - site.reach.start
            block = partial(SiteBlock, vpn, site.site_id, origin=origin)
            ranges = held.get((site.site_id, origin), [])
            if origin is not None:  # with the state lost, only the switch knows how it grew
                found = (range(r.start - origin, r.stop - origin) for r in labels.found_runs())
                ranges += (r for r in found if labels.was_found_for(name, names.of_lease(block(r))))
            yield from map(block, _cover(site.reach, ranges))

    def _remote(self, sites: Mapping[int, Claims], members: Members) -> Iterator[Pseudowire]:
        config, own = self.config, dict[int, list[LabelBlock]]()
        for block in self.own_blocks:
            own.setdefault(block.site_id, []).append(block)
        pairs, local_ids = _remote_pairs(config, sites), set(config.site_ids)
        far_ends = {
            remote: [
                (pe, announced, election_fault(pe, sites[remote], config.export_targets))
                for pe, announced in by_pe(sites[remote]).items()
            ]
            for remote in {remote for _, remote in pairs}
        }
        for site, remote in pairs:
            terms = Terms(site.site_id, config.encapsulation, config.mtu, config.control_word)
            labels = (block.label_for(remote) for block in own.get(site.site_id, ()))
            in_label = next(filter(None, labels), None)
            for pe, announced, not_elected in far_ends[remote]:
                key = CeKey(site.site_id, remote, pe)
                fault = (
                    self._duplicates.get(site.site_id)
                    or not_elected
                    or (Code.DUPLICATE_REMOTE_CE(site=remote) if remote in local_ids else None)
                    or self._range_fault(key, site, announced)
                )
                found = negotiate(key, terms, announced, in_label, self.path_to, fault)
                if found.forwards and found.route:
                    members.joins[key] = Join(site.circuit_to(remote))
                    if is_down(found.route.block.tlvs, site.site_id - found.route.block.offset):
                        found = found.failed(Code.REMOTE_CIRCUIT_DOWN(), is_agreed=True)
                yield found

    def _range_fault(self, key: CeKey, site: VpwsSite, announced: Claims) -> Fault | None:
        if key.remote not in site.reach:
            code = Code.NO_CIRCUIT_TO_CE
        elif all(each.block.label_for(key.local) is None for each in announced):
            code = Code.CE_OUT_OF_RANGE
        else:
            return None
        return code(local=key.local, remote=key.remote, pe=key.pe, service=self.config.name)

    def _local(self, one: VpwsSite, other: VpwsSite, members: Members) -> Pseudowire:
        here = self.context.router_id
        key = CeKey(one.site_id, other.site_id, here)
        fault = self._duplicates.get(one.site_id) or self._duplicates.get(other.site_id)
        for site, far in ((one, other.site_id), (other, one.site_id)):
            if far in site.reach:
                fault = fault or self.context.circuit_fault(site.circuit_to(far))
            else:
                fault = fault or Code.NO_CIRCUIT_TO_LOCAL_CE(local=site.site_id, remote=far)
        if not fault:
            members.joins[key] = Join(one.circuit_to(key.remote), other.circuit_to(key.local))
        return Pseudowire(key, NextHopKey(here), fault=fault)

    def _log_new_faults(self, found: list[Pseudowire]) -> None:
        faults = (each.fault for each in found if each.fault and each.fault.kind in _LOGGED)
        known, self._logged = self._logged, dict.fromkeys(faults)
        for fault in self._logged:
            if fault not in known:
                log.warning("%s", fault)

    def _fails_here(self, pseudowire: Pseudowire, members: Members) -> bool:
        kind = pseudowire.fault and pseudowire.fault.kind
        is_unusable = kind in _UNUSABLE and pseudowire.key.local not in self._duplicates
        return kind is FaultKind.PATH or is_unusable or bool(members.switch_fault(pseudowire))

    def _announcement(
        self, block: LabelBlock, site: VpwsSite, broken: Container[tuple[int | None, int | None]]
    ) -> Announcement:
        """A block's route. It reports only faults here, or the ends would hold each other down."""
        config = self.config
        down = {
            index
            for index, remote in enumerate(range(block.offset, block.offset + block.size))
            if (site.site_id, remote) in broken
            or remote not in site.reach
            or self.context.circuit_fault(site.circuit_to(remote))
        }
        flags = FLAG_CONTROL_WORD * config.control_word | FLAG_SITE_DOWN * (
            site.site_id in self._duplicates
        )
        info = Layer2Info(config.encapsulation, flags, config.mtu)
        # Left out when it has nothing to say, since some peers cannot read one.
        tlvs = status_vector(block.size, down) if down else b""
        attributes = PathAttributes(self.context.router_id, config.export_targets, info)
        return block._replace(tlvs=tlvs), attributes


def _remote_pairs(config: VpwsConfig, remotes: Collection[int]) -> list[tuple[VpwsSite, int]]:
    """Each local CE with each remote one that it has a circuit to, and a few that it has not."""
    ours = [(index, site.reach) for index, site in enumerate(config.sites)]
    joined = ((index, n) for index, reach in ours for n in reach if n in remotes)
    unjoined = ((index, n) for index, reach in ours for n in remotes if n not in reach)
    pairs = sorted([*joined, *islice(unjoined, MOST_UNJOINED)])
    return [(config.sites[index], remote) for index, remote in pairs]


def _local_pairs(config: VpwsConfig) -> list[tuple[VpwsSite, VpwsSite]]:
    """The pairs of local CEs, both ways, of which at least one has a circuit to the other."""
    sites, index = config.sites, {site_id: at for at, site_id in enumerate(config.site_ids)}
    pairs = {(at, index[n]) for at, site in enumerate(sites) for n in site.reach if n in index}
    return [(sites[a], sites[b]) for a, b in sorted(pairs | {p[::-1] for p in pairs}) if a != b]


def _cover(wanted: range, existing: Iterable[range]) -> Iterator[range]:
    """The existing ranges that overlap the wanted one, and new ranges for the gaps."""
    reached = wanted.start
    for each in sorted(existing, key=lambda each: each.start):
        if each.stop > wanted.start and each.start < wanted.stop:
            if each.start > reached:
                yield range(reached, each.start)
            yield each
            reached = each.stop
    if reached < wanted.stop:
        yield range(reached, wanted.stop)
