"""One point-to-point L2VPN, from its advertisements to its entries."""

import logging
from collections.abc import Iterator, Set
from functools import partial
from ipaddress import IPv4Address
from itertools import permutations

from bgp import (
    FLAG_CONTROL_WORD,
    FLAG_SITE_DOWN,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    status_vector,
)
from controller.compiler.cross_connect import compile_cross_connect
from controller.compiler.member import assemble
from controller.config.model import Circuit, VpwsConfig, VpwsSite
from controller.edge.outbox import Announcement
from controller.edge.resources import Pools
from controller.edge.service import CUT_OFF, NO_LOGICAL_PORT, NO_VSI, BaseService
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.model import CrossConnect, Options, Pseudowire, Remote
from controller.services.pseudowires import by_site
from controller.services.vpws import lease_site_blocks, resolve_site, twin_fault

log = logging.getLogger(__name__)


class VpwsService(BaseService[VpwsConfig]):
    """A connection works or fails whole, under the name of its remote."""

    def __init__(self, config: VpwsConfig, router_id: IPv4Address, pools: Pools) -> None:
        super().__init__(config, router_id, pools)
        self._announcements: list[Announcement] = []

    def name_of(self, remote: Remote) -> str:
        return f"site {remote.local_site} to {remote}"

    def announcements(self) -> list[Announcement]:
        return self._announcements

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        self._begin(imported, now)
        config, sites, down = self.config, by_site(imported), transport.down_ports
        blocks = lease_site_blocks(config, self._pools.labels, now)
        leased = [block for spans in blocks.values() for block in spans.values()]
        self.blocks = [block for block in leased if block]
        self.starved |= None in leased
        self.fault = NO_VSI if self.vsi_id is None else CUT_OFF if transport.is_cut_off else None

        known = {each.fault for each in self.remotes}
        self.remotes = []
        for site in config.sites:
            fault_of = partial(_circuit_fault, site, down)
            self.remotes += resolve_site(
                config, site, sites, blocks[site.site_id], transport.path_to, fault_of
            )
        for fault in dict.fromkeys(each.fault for each in self.remotes if each.fault not in known):
            if fault and fault.startswith(("duplicate site id", "out of range")):
                log.warning("%s", fault)

        local = {site.site_id: site for site in config.sites}
        twins = {site_id: twin_fault(config, site, sites) for site_id, site in local.items()}
        ends: dict[str, tuple[Circuit, Circuit | Pseudowire]] = {
            self.name_of(each): (local[each.local_site].circuit_to(each.site_id), each.pseudowire)
            for each in self.remotes
            if each.pseudowire
        }
        mirrors = {}
        for one, other in self._local_pairs():
            remote = self._local_remote(
                one, other, twins[one.site_id] or twins[other.site_id], down
            )
            self.remotes.append(remote)
            if remote.fault is None and one.site_id < other.site_id:
                circuits = one.circuit_to(other.site_id), other.circuit_to(one.site_id)
                ends[self.name_of(remote)] = circuits
                mirrors[self.name_of(remote)] = self.name_of(
                    self._local_remote(other, one, None, down)
                )
        self._connect(ends, mirrors, now)
        self._describe_idle_circuits(local, down)
        self._announcements = [
            self._announcement(block, local[block.site_id], bool(twins[block.site_id]), down)
            for block in ([] if self.fault else self.blocks)
            if any(each.port not in down for each in local[block.site_id].circuits)
        ]

    def _local_pairs(self) -> Iterator[tuple[VpwsSite, VpwsSite]]:
        """Sites on one PE meet as they would on two: if the service imports its own routes."""
        if not self.config.import_targets.isdisjoint(self.config.export_targets):
            yield from permutations(self.config.sites, 2)

    def _local_remote(
        self, one: VpwsSite, other: VpwsSite, fault: str | None, down: Set[int]
    ) -> Remote:
        for site, far in ((one, other), (other, one)):
            if far.site_id not in site.reach:
                fault = (
                    fault or f"out of range: site {site.site_id} has no circuit to {far.site_id}"
                )
            else:
                fault = fault or _circuit_fault(site, down, far.site_id)
        block = LabelBlock(self.config.rd, other.site_id, 0, 0, 0)
        own = Advertisement(block, self._router_id, self.config.export_targets, None, 0, 0)
        return Remote(one.site_id, own, None, None, Options(), not fault, None, fault)

    def _connect(
        self,
        ends: dict[str, tuple[Circuit, Circuit | Pseudowire]],
        mirrors: dict[str, str],
        now: float,
    ) -> None:
        """`mirrors` gives the other name of each connection between two local sites."""
        self.refusals.keep_only(ends)
        # Those that are down keep their ports, so that a restart finds them.
        names = [*map(str, self.config.circuits), *map(self.name_of, self.remotes)]
        ports = self._lease(self._pools.logical_ports, names, now)
        self.member_faults = {self.name_of(each): each.fault for each in self.remotes if each.fault}
        self.logical_ports, members = {}, {}
        for name, (circuit, far) in ends.items():
            is_local = isinstance(far, Circuit)
            port, far_port = ports.get(str(circuit)), ports.get(str(far) if is_local else name)
            aliases = [name, str(circuit), *([mirrors[name], str(far)] if is_local else [])]
            if not (self.vsi_id and port and far_port):
                fault = NO_LOGICAL_PORT if self.vsi_id else NO_VSI
            elif refusal := self.refusals.exclusion(name):
                fault = refusal
            else:
                connection = CrossConnect(
                    self.vsi_id, self.config.mtu, port, circuit, far_port, far
                )
                members[port] = compile_cross_connect(connection)
                self.logical_ports |= dict.fromkeys(aliases, port)
                continue
            self.member_faults |= dict.fromkeys(aliases, fault)
        self.compiled = assemble(members)

    def _describe_idle_circuits(self, local: dict[int, VpwsSite], down: Set[int]) -> None:
        reasons = {(each.local_site, each.site_id): each.fault for each in self.remotes}
        for site in local.values():
            for site_id, circuit in zip(site.reach, site.circuits, strict=True):
                if str(circuit) not in self.logical_ports:
                    self.member_faults.setdefault(
                        str(circuit),
                        _circuit_fault(site, down, site_id)
                        or reasons.get((site.site_id, site_id))
                        or f"spare: no other site has id {site_id}",
                    )

    def _announcement(
        self, block: LabelBlock, site: VpwsSite, has_twin: bool, down_ports: Set[int]
    ) -> Announcement:
        """The vector says only what is wrong here, or the two ends would hold each other down."""
        config = self.config
        broken = {
            each.site_id
            for each in self.remotes
            if each.local_site == site.site_id
            and (self._fails_here(each) or (_is_unusable(each) and not has_twin))
        }
        down = {
            index
            for index, site_id in enumerate(range(block.offset, block.offset + block.size))
            if site_id in broken
            or site_id not in site.reach
            or _circuit_fault(site, down_ports, site_id)
        }
        flags = FLAG_CONTROL_WORD * config.control_word | FLAG_SITE_DOWN * has_twin
        info = Layer2Info(config.encapsulation, flags, config.mtu)
        # Left out when it has nothing to say, since some peers cannot read one.
        tlvs = status_vector(block.size, down) if down else b""
        return block._replace(tlvs=tlvs), PathAttributes(
            self._router_id, config.export_targets, info
        )

    def _fails_here(self, remote: Remote) -> bool:
        name = self.name_of(remote)
        unprogrammed = remote.pseudowire is not None and name in self.member_faults
        return remote.path_failed or unprogrammed or name in self.refusals.reasons


def _is_unusable(remote: Remote) -> bool:
    """Unlike a mismatch, these faults in a remote's routes need not be visible to it."""
    return (remote.fault or "").startswith(("invalid label", "duplicate site id"))


def _circuit_fault(site: VpwsSite, down: Set[int], remote_site: int) -> str | None:
    port = site.circuit_to(remote_site).port
    return f"the local circuit is down, with port {port}" if port in down else None
