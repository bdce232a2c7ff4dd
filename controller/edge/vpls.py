"""One VPLS that BGP signals, from its advertisements to its entries."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

from bgp import (
    FLAG_CAN_FLOOD,
    FLAG_FORWARDER,
    IPAddress,
    PathAttributes,
    RouteDistinguisher,
    VlanSpan,
)
from controller.compiler import pipeline as p4
from controller.compiler.program import Program, Slot
from controller.compiler.vsi import compile_vsi
from controller.config.service_model import VplsConfig
from controller.edge.bridge import ALL_DOWN, BridgeService, Members, listed_twice
from controller.edge.outbox import Announcement
from controller.edge.refusals import LONGEST_WAIT
from controller.edge.service import CUT_OFF, NO_VSI, Shared
from controller.edge.site_fitness import SiteFitness
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.blocks import attributes_of, lease_blocks
from controller.services.homing import Fitness, Homing, Peering, rank, standing_of
from controller.services.model import Pseudowire
from controller.services.pseudowires import Claims, by_site
from controller.services.reach import listed_obstacles, reach_of
from controller.services.spans import Span, apply_spans
from controller.services.vpls import resolve


class VplsService(BridgeService[VplsConfig]):
    def __init__(self, config: VplsConfig, shared: Shared) -> None:
        super().__init__(config, shared)
        self.homing = Homing()
        self.fitness = SiteFitness()
        self._yet_to_start: set[str] = set()
        self.standby: str | None = None  # why a multihomed site is blocked
        self.twin_fault: str | None = None  # another PE has the id of a single-homed site
        self._site_forwarders: dict[int, IPAddress] = {}
        self._rds: dict[str, RouteDistinguisher] = {}  # of each remote
        self.spans: list[Span] = []  # that it imports
        self._refused_spans: set[frozenset[int]] = set()
        self._next_span_trial = 0.0

    def reconfigure(self, config: VplsConfig) -> None:
        standing = standing_of(config)
        if not (standing and standing.keeps(standing_of(self.config))):
            self.homing.resign()
        elif self.config.multihoming != config.multihoming:
            # With one RD, a better route hides the forwarder's before the forwarder has stopped.
            self.homing.wait_again()
        self.config = config

    def imitate(self, original: Self) -> None:
        super().imitate(original)
        self.homing, self.fitness = copy(original.homing), copy(original.fitness)

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        self._begin(imported, now)
        config, sites = self.config, by_site(imported)
        with_labels = (each.block.site_id for each in imported if each.has_labels)
        blocks = lease_blocks(config, with_labels, self._pools.labels, now)
        self.blocks = [block for block in blocks.values() if block]
        self.starved |= len(self.blocks) < len(blocks)

        self.wires = self._resolve(self._listed(), transport, now)
        live = self._access(transport)
        self.fault = self._site_fault(live, transport)
        path_to = partial(transport.path_to_site, config.export_targets)
        reach = reach_of(config, sites, path_to)
        listed = listed_obstacles(self.wires, self._heard, bool(reach.winners))
        self.fitness.judge(config, reach, listed, peering, now)
        self._elect(sites.get(config.site_id, ()), peering, now)
        if config.multihoming:
            sites.pop(config.site_id, None)  # no pseudowire joins the PEs of one site
        local_fault = self.fault or self.standby or self.twin_fault
        self.remotes = resolve(config, sites, blocks, path_to, local_fault)
        self._keep_one_per_pe()
        self.spans = self._shared.spans.imported(config.import_targets)
        if config.vpls_id:
            self.remotes = apply_spans(config.vpls_id, self.remotes, self.spans)
        self._refused_spans &= {span.vlans for span in self.spans}
        if now >= self._next_span_trial:
            self._refused_spans.clear()
        self.starved |= bool(self._refused_spans)

        members = self._gather(live, self.standby)
        for remote in self.remotes:
            if wire := remote.pseudowire:
                refused = wire.vlans in self._refused_spans
                members[str(remote)] = replace(wire, vlans=frozenset()) if refused else wire
            elif remote.reason:
                self.member_faults[str(remote)] = remote.reason
        self.refusals.keep_only(members.keys() | live.keys())
        # Numbering starts again whenever either end has set the pseudowire up again.
        sequenced = {
            str(each): f"{each} {each.in_label} {each.out_label}"
            for each in self.remotes
            if each.options.sequenced and each.agreed
        }
        vsi = self._admit(members, now, sequenced)
        if flooded_for := self._flooded_for(members):
            vsi = replace(vsi, members={**vsi.members, **flooded_for})
        self.compiled = compile_vsi(vsi)
        self.plan = self._make_plan(lambda wire: self._status(wire, self.standby))
        if config.multihoming:
            self._note_unprogrammable(now)
        # Their entries go in ahead of the remote PE's start, which shortens a failover.
        self._yet_to_start = {
            each.name
            for each in self.remotes
            if each.advertisement.promises_farewell
            and not each.advertisement.has_flag(FLAG_FORWARDER)
        }
        self._note_forwarders(sites)
        self._note_new_owners()

    def announcements(self) -> list[Announcement]:
        if self.fault:
            return []
        # With one RD, best-path selection hides a twin from the other PEs. The D flag tells them.
        config, fitness, forwards = self.config, self.fitness.value, self.homing.forwarding
        down = self.twin_fault is not None or fitness is Fitness.CUT_OFF
        preference = fitness.preference(config.multihoming) if config.multihoming else None
        attributes = attributes_of(config, self._router_id, down, forwards, preference)
        announcements: list[Announcement] = [(block, attributes) for block in self.blocks]
        if (vpls_id := self.config.vpls_id) and self.vsi_id:
            # The draft's NLRI has the PE's address alone. A number tells our VPLSs apart.
            rd = RouteDistinguisher.parse(f"{self._router_id}:{self.vsi_id}")
            membership = PathAttributes(self._router_id, self.config.export_targets)
            announcements.append((VlanSpan(rd, vpls_id, self.config.vlan_span), membership))
        return announcements

    def doubt(self, name: str) -> str | None:
        if name in self._yet_to_start:
            return "not the forwarder yet: the remote PE has won its site, and is waiting to start"
        return None

    def write_refused(self, slot: Slot, reason: str, held: Program, now: float) -> None:
        """A span only saves copies, so a pseudowire does without one that there is no room for."""
        if slot.table not in (p4.VLAN_SPAN, p4.SPANNED_PORT):
            super().write_refused(slot, reason, held, now)
            return
        for remote in self.remotes:
            if remote.pseudowire and self.logical_ports.get(str(remote)) == slot.key[0]:
                self._refused_spans.add(remote.pseudowire.vlans)
                self._next_span_trial = now + LONGEST_WAIT

    def _site_fault(self, live: Members, transport: Transport) -> str | None:
        if self.vsi_id is None:
            return NO_VSI
        if not self.blocks:
            return "label pool exhausted: no room for the site's first block"
        if not live:
            return ALL_DOWN
        if transport.is_cut_off:
            return CUT_OFF
        # A standby cannot try its circuits, so it stands again to find out.
        if live.keys() <= self.refusals.reasons.keys() and not (
            self.config.multihoming and self.refusals.on_trial
        ):
            return "refused by the switch: no local circuit could be programmed"
        return None

    def _note_unprogrammable(self, now: float) -> None:
        wanted = [str(each) for each in self.remotes if each.pseudowire]
        wanted += [str(each) for each in self.wires if each.pseudowire]
        faults = [self.member_faults.get(name) or self.refusals.fault(name) for name in wanted]
        if faults and all(faults):
            self.fitness.all_refused(str(faults[0]), now)
        self.starved |= self.fitness.awaits_time(now)

    def _elect(self, rivals: Claims, peering: Peering, now: float) -> None:
        config = self.config
        self.standby = self.twin_fault = None
        if config.multihoming is None:
            if rivals:
                twin = min(str(each.pe) for each in rivals)
                self.twin_fault = f"duplicate site id: {twin} also announces site {config.site_id}"
        elif self.fault:
            self.homing.resign()
            self.standby = self.fault
        else:
            pe_id = int(self._router_id)
            self.homing.follow_fitness(self.fitness.value)
            self.standby = self.homing.elect(config.multihoming, pe_id, rivals, peering, now)
            if self.standby and self.fitness.value is not Fitness.FIT:
                self.standby = f"standby, as it could reach no other site: {self.fitness.cause}"

    def _keep_one_per_pe(self) -> None:
        """A PE that is in the mesh by a listed pseudowire would get each flood twice."""
        listed = {end.peer for end in self.config.pseudowires if not end.spoke}
        for index, remote in enumerate(self.remotes if listed else ()):
            if remote.pe in listed:
                self.remotes[index] = remote.failed(*listed_twice(remote.pe))

    def _flooded_for(self, members: Members) -> dict[int, Pseudowire]:
        """All but the first of the pseudowires to each PE that floods for its u-PEs."""
        if not (self.config.draft_flags and self.config.draft_flags.flood):
            return {}
        first: dict[IPAddress, str] = {}
        return {
            self.logical_ports[name]: replace(wire, flooded_for=True)
            for remote in self.remotes
            if remote.advertisement.has_flag(FLAG_CAN_FLOOD)
            and (name := str(remote)) in self.logical_ports
            and first.setdefault(remote.pe, name) != name
            and isinstance(wire := members[name], Pseudowire)
        }

    def _note_forwarders(self, sites: Mapping[int, Claims]) -> None:
        """A site with no labels of its own is reached through its forwarder's other sites."""
        unlabelled = {
            n: claims for n, claims in sites.items() if not any(c.has_labels for c in claims)
        }
        old = self._site_forwarders
        if not (old or unlabelled):
            self.superseded_ports = []
            return
        self._site_forwarders = {n: min(claims, key=rank).pe for n, claims in unlabelled.items()}
        replaced = {pe for site_id, pe in old.items() if self._site_forwarders.get(site_id) != pe}
        names = (str(remote) for remote in self.remotes if remote.pe in replaced)
        self.superseded_ports = [self.logical_ports[n] for n in names if n in self.logical_ports]

    def _note_new_owners(self) -> None:
        """A site id can pass between a PE and its u-PEs, and only the RD tells of the move."""
        old, self._rds = (
            self._rds,
            {each.name: each.advertisement.block.rd for each in self.remotes},
        )
        moved = (name for name, rd in self._rds.items() if old.get(name, rd) != rd)
        self.superseded_ports += [self.logical_ports[n] for n in moved if n in self.logical_ports]
