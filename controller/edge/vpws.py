"""One point-to-point L2VPN, from its advertisements to its entries."""

import logging
from collections.abc import Collection, Iterator, Set
from copy import deepcopy
from functools import partial
from itertools import permutations
from typing import Self

from bgp import (
    FLAG_CONTROL_WORD,
    FLAG_SITE_DOWN,
    IPAddress,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    status_vector,
)
from controller.config.service_model import IP_INTERWORKING, AttachmentCircuit, VpwsConfig, VpwsSite
from controller.edge.interworking import CeMacs
from controller.edge.lines import Line, circuit_fault, connect
from controller.edge.outbox import Announcement
from controller.edge.service import CUT_OFF, NO_VSI, BaseService, Shared
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.model import (
    Fault,
    FaultKind,
    Interworking,
    Options,
    Remote,
)
from controller.services.pseudowires import by_site
from controller.services.vpws import lease_site_blocks, resolve_site, twin_fault

log = logging.getLogger(__name__)

_LOGGED = (FaultKind.DUPLICATE, FaultKind.OUT_OF_RANGE)  # as the draft asks
# Unlike a mismatch, these faults in a remote's routes need not be visible to it.
_UNUSABLE = (FaultKind.INVALID_LABEL, FaultKind.DUPLICATE)
_LOCAL_MAC_PREFIX = 0x0200 << 32


class VpwsService(BaseService[VpwsConfig]):
    """A connection works or fails whole, under the name of its remote."""

    kind = "vpws"

    def __init__(self, config: VpwsConfig, shared: Shared) -> None:
        super().__init__(config, shared)
        self._announcements: list[Announcement] = []
        self.ce_macs = CeMacs()
        self._ports: dict[str, int] = {}  # of every circuit and remote
        self._unheard: dict[
            str, AttachmentCircuit
        ] = {}  # by member, a circuit whose CE's MAC is unknown

    def imitate(self, original: Self) -> None:
        super().imitate(original)
        self.ce_macs = deepcopy(original.ce_macs)

    def name_of(self, remote: Remote) -> str:
        return _name(remote.local_site, remote.site_id, remote.pe)

    def ce_mac(self, circuit: AttachmentCircuit) -> int | None:
        return circuit.ce_mac or self.ce_macs.by_port.get(self._ports.get(str(circuit), 0))

    def doubt(self, name: str) -> str | None:
        if circuit := self._unheard.get(name):
            return f"the CE's MAC is not known: it has sent nothing on {circuit}; or give 'ce_mac'"
        return None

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

        local = {site.site_id: site for site in config.sites}
        twins = {site_id: twin_fault(config, site, sites) for site_id, site in local.items()}
        known = {each.fault for each in self.remotes}
        self.remotes, path_to = [], partial(transport.path_to_site, config.export_targets)
        for site_id, site in local.items():
            fault_of = partial(_circuit_fault, site, down)
            self.remotes += resolve_site(
                config, site, sites, blocks[site_id], path_to, fault_of, twins[site_id]
            )
        for fault in dict.fromkeys(each.fault for each in self.remotes if each.fault not in known):
            if fault and fault.kind in _LOGGED:
                log.warning("%s", fault.reason)

        lines: dict[str, Line] = {}
        for remote in self.remotes:
            if remote.pseudowire:
                name = self.name_of(remote)
                near = local[remote.local_site].circuit_to(remote.site_id)
                lines[name] = Line((name, str(near)), near, remote.pseudowire, name)
        for one, other in self._local_pairs():
            remote = self._local_remote(
                one, other, twins[one.site_id] or twins[other.site_id], down
            )
            self.remotes.append(remote)
            if remote.fault is None and one.site_id < other.site_id:
                lines[self.name_of(remote)] = _local_line(one, other, remote.pe)
        self._connect(lines.values(), down, now)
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
        self, one: VpwsSite, other: VpwsSite, fault: Fault | None, down: Set[int]
    ) -> Remote:
        for site, far in ((one, other), (other, one)):
            if far.site_id not in site.reach:
                reason = f"out of range: site {site.site_id} has no circuit to {far.site_id}"
                fault = fault or Fault(FaultKind.OUT_OF_RANGE, reason)
            else:
                fault = fault or _circuit_fault(site, down, far.site_id)
        block, pe = LabelBlock(self.config.rd, other.site_id, 0, 0, 0), self._router_id
        own = Advertisement(block, pe, self.config.export_targets, None, 0, 0, pe)
        return Remote(one.site_id, own, None, None, Options(), not fault, None, fault)

    def _connect(self, lines: Collection[Line], down: Set[int], now: float) -> None:
        # Those that are down keep their ports, so that a restart finds them.
        names = [*map(str, self.config.circuits), *map(self.name_of, self.remotes)]
        ports = self._ports = self._lease(self._pools.logical_ports, names, now)
        self.member_faults = {
            self.name_of(each): each.reason for each in self.remotes if each.reason
        }
        ip = self._interworking(ports, down)
        connect(self, lines, ports, ip)
        self._unheard = {
            name: end
            for line in (lines if ip else ())
            for end in (line.circuit, line.far)
            if isinstance(end, AttachmentCircuit) and not self.ce_mac(end)
            for name in line.names
            if name in self.logical_ports
        }

    def _interworking(self, ports: dict[str, int], down: Set[int]) -> Interworking | None:
        is_ip = self.config.encapsulation == IP_INTERWORKING
        # Another CE may be there when a port comes back.
        learning = (
            c for c in self.config.circuits if is_ip and not c.ce_mac and c.port not in down
        )
        self.ce_macs.keep_only({ports.get(str(circuit), 0) for circuit in learning})
        own_mac = self.config.mac or _LOCAL_MAC_PREFIX | int(self._router_id)
        return Interworking(own_mac, self.ce_macs.by_port) if is_ip else None

    def _describe_idle_circuits(self, local: dict[int, VpwsSite], down: Set[int]) -> None:
        faults = {(each.local_site, each.site_id): each.fault for each in self.remotes}
        self.spare_circuits = set()
        for site in local.values():
            for site_id, circuit in zip(site.reach, site.circuits, strict=True):
                if (name := str(circuit)) not in self.logical_ports:
                    fault = _circuit_fault(site, down, site_id) or faults.get(
                        (site.site_id, site_id)
                    )
                    reason = fault.reason if fault else f"spare: no other site has id {site_id}"
                    if not (fault or name in self.member_faults):
                        self.spare_circuits.add(name)
                    self.member_faults.setdefault(name, reason)

    def _announcement(
        self, block: LabelBlock, site: VpwsSite, has_twin: bool, down_ports: Set[int]
    ) -> Announcement:
        """The vector says only what is wrong here, or the two ends would hold each other down."""
        config = self.config
        broken = {
            each.site_id
            for each in self.remotes
            if each.local_site == site.site_id and self._fails_here(each, has_twin)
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

    def _fails_here(self, remote: Remote, has_twin: bool) -> bool:
        name, kind = self.name_of(remote), remote.fault.kind if remote.fault else None
        unprogrammed = remote.pseudowire is not None and name in self.member_faults
        unusable = kind is FaultKind.PATH or (kind in _UNUSABLE and not has_twin)
        return unusable or unprogrammed or name in self.refusals.reasons


def _name(local_site: int, site_id: int, pe: IPAddress) -> str:
    return f"site {local_site} to site {site_id} at {pe}"


def _local_line(one: VpwsSite, other: VpwsSite, pe: IPAddress) -> Line:
    """It has a name from each end."""
    near, far = one.circuit_to(other.site_id), other.circuit_to(one.site_id)
    there, back = _name(one.site_id, other.site_id, pe), _name(other.site_id, one.site_id, pe)
    return Line((there, str(near), back, str(far)), near, far, str(far))


def _circuit_fault(site: VpwsSite, down: Set[int], remote_site: int) -> Fault | None:
    return circuit_fault(site.circuit_to(remote_site), down)
