"""Coloured pools: one pseudowire between each pair of pools (RFC 6074 sections 3.3 and 3.4)."""

import re
from collections.abc import Iterator, Set
from itertools import permutations

from controller.config.service_model import AttachmentCircuit, CircuitPool, PoolsConfig
from controller.edge.lines import Line, LineService, circuit_fault, connect
from controller.edge.outbox import Announcement
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.bindings import bind
from controller.services.homing import Peering
from controller.services.members import membership
from controller.services.model import Fault, FaultKind
from controller.services.wires import Claim, Peer, Refusal, Wire, WireKey, WireTerms

Bindings = dict[int, dict[int, AttachmentCircuit]]  # by local pool, then remote pool

# A binding is saved as the name of its far end's logical port.
_LEASE = re.compile(r"pool (\d+) to (\d+) on (.*)")


class PoolsService(LineService[PoolsConfig]):
    kind = "pools"

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        config, down = self.config, transport.down_ports
        self._begin([], now)
        bindings, found = self._saved_bindings(), self._forwarders()
        terms = WireTerms(config.encapsulation, config.mtu, config.control_word)
        wanted: dict[WireKey, WireTerms | Fault] = {}
        bound: dict[WireKey, tuple[AttachmentCircuit, str]] = {}
        for pool in config.pools:
            local = pool.pool_id
            seen = (each for each in found if not pool.import_targets.isdisjoint(each.targets))
            ours = dict(
                self._discover(
                    seen, terms, config.signalling, config.vpn_id, local, config.site_ids
                )
            )
            remotes = {key.remote or 0: key for key, w in ours.items() if isinstance(w, WireTerms)}
            neighbors = (other.pool_id for other in config.pools if _joins(pool, other))
            bindings[local] = bind(pool, {*remotes, *neighbors}, bindings.get(local, {}))
            for remote, key in remotes.items():
                if circuit := bindings[local].get(remote):
                    bound[key] = circuit, _lease_name(local, remote, circuit)
                else:
                    ours[key] = _full(local)
            wanted |= ours
        self.wires = self._resolve(wanted, transport, now)
        lines = self._wire_lines(bound, down)
        lines += self._local_lines(bindings, down)

        leases = [
            _lease_name(pool.pool_id, remote, circuit)
            for pool in config.pools
            for remote, circuit in bindings[pool.pool_id].items()
        ]
        names = [*map(str, config.circuits), *leases]
        connect(self, lines, self._lease(self._pools.logical_ports, names, now))
        self.spare_circuits = set()
        for name in map(str, config.circuits):
            if name not in self.logical_ports and name not in self.member_faults:
                self.spare_circuits.add(name)
                self.member_faults[name] = "spare: no pool is there for it to lead to"

        claims = [Claim(config.signalling, config.vpn_id, each) for each in config.site_ids]
        self.plan = self._make_plan(self._status, claims, dict(self._seconds(claims, bound.keys())))

    def announcements(self) -> list[Announcement]:
        config = self.config
        return [
            membership(config.rd, pool.pool_id, config.vpn_id, self._router_id, pool.export_targets)
            for pool in config.pools
        ]

    def _saved_bindings(self) -> Bindings:
        circuits = {str(each): each for each in self.config.circuits}
        bindings: Bindings = {}
        for name in self._pools.logical_ports.leases_of(self.config.name):
            if (match := _LEASE.fullmatch(name)) and match[3] in circuits:
                bindings.setdefault(int(match[1]), {})[int(match[2])] = circuits[match[3]]
        return bindings

    def _local_lines(self, bindings: Bindings, down: Set[int]) -> Iterator[Line]:
        """Two pools on one PE are joined directly, and shown as pseudowires with no labels."""
        config = self.config
        here = Peer(config.signalling, self._router_id)
        for one, other in permutations(config.pools, 2):
            if not _joins(one, other):
                continue
            ids = one.pool_id, other.pool_id
            key, mirror = (WireKey(here, config.vpn_id, *each) for each in (ids, ids[::-1]))
            near, far = bindings[ids[0]].get(ids[1]), bindings[ids[1]].get(ids[0])
            fault: Fault | None = _full(ids[1] if near else ids[0])
            if near and far:
                fault = circuit_fault(near, down) or circuit_fault(far, down)
            self.wires.append(Wire(key, fault))
            if fault:
                self.member_faults |= {str(each): fault.reason for each in (key, near) if each}
            elif near and far and ids[0] < ids[1]:
                yield Line(tuple(map(str, (key, mirror, near, far))), near, far, str(far))

    def _seconds(
        self, claims: list[Claim], bound: Set[WireKey]
    ) -> Iterator[tuple[WireKey, Refusal]]:
        """Calls for a pair of pools that has its pseudowire."""
        pairs = {(key.local, key.remote) for key in bound}
        for claim in claims:
            for key in self._shared.signals.asked_for(claim):
                if key not in bound and (key.local, key.remote) in pairs:
                    yield key, Refusal.BOUND_TO_OTHER_CIRCUIT


def _joins(one: CircuitPool, other: CircuitPool) -> bool:
    pairs = ((one, other), (other, one))
    return one is not other and all(a.import_targets & b.export_targets for a, b in pairs)


def _full(pool: int) -> Fault:
    return Fault(FaultKind.LOCAL, f"no circuit is free in pool {pool}")


def _lease_name(local: int, remote: int, circuit: AttachmentCircuit) -> str:
    return f"pool {local} to {remote} on {circuit}"
