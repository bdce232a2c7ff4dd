"""Coloured pools: one pseudowire between each pair of pools (RFC 6074 sections 3.3 and 3.4)."""

from collections.abc import Collection, Mapping
from itertools import permutations

from controller.config.service_model import AttachmentCircuit, CircuitPool, PoolsConfig
from controller.model.faults import Code, Fault
from controller.model.keys import CircuitKey, Peer, PeerKey
from controller.model.leases import PoolBinding
from controller.model.members import Join, Members
from controller.model.pseudowire import Pseudowire
from controller.signalling.source import Announcement, StatusOf
from controller.signalling.targeted.discovery import membership
from controller.signalling.targeted.negotiation import PeerTerms
from controller.signalling.targeted.offering import TargetedSource, unoffered
from controller.signalling.targeted.plan import LocalName, Rejection
from controller.state import names

Bindings = dict[int, dict[int, AttachmentCircuit]]  # by local pool, then remote pool


class ColouredPools(TargetedSource[PoolsConfig]):
    """The pseudowires of a service's pools. A binding is saved as its far end's logical port."""

    def resolve(self, members: Members, now: float) -> None:
        config, bindings, forwarders = self.config, self._saved_bindings(members), self.forwarders()
        terms = PeerTerms(config.encapsulation, config.mtu, config.control_word)
        wanted: dict[PeerKey, PeerTerms | Fault] = {}
        for pool, name in zip(config.pools, self._names, strict=True):
            local = pool.pool_id
            seen = (each for each in forwarders if not pool.import_targets.isdisjoint(each.targets))
            ours = self.discover(seen, terms, name, config.site_ids)
            remotes = {key.remote or 0: key for key, t in ours.items() if isinstance(t, PeerTerms)}
            neighbors = (other.pool_id for other in config.pools if _joins(pool, other))
            bindings[local] = bind(pool, {*remotes, *neighbors}, bindings.get(local, {}))
            ports = {n: PoolBinding(local, n, CircuitKey.of(c)) for n, c in bindings[local].items()}
            members.far_ports += ports.values()
            for remote, key in remotes.items():
                if circuit := bindings[local].get(remote):
                    members.joins[key] = Join(circuit, far_port=ports[remote])
                else:
                    ours[key] = Code.POOL_FULL(pool=local)
            wanted |= ours
        members.pseudowires += self.offer(wanted, now)
        bound = {CircuitKey.of(join.circuit) for join in members.joins.values()}
        members.idle |= {key: Code.SPARE_NO_POOL() for key in members.circuits if key not in bound}
        pairs = (each for each in permutations(config.pools, 2) if _joins(*each))
        members.pseudowires += [
            self._local(a.pool_id, b.pool_id, bindings, members) for a, b in pairs
        ]

    def report(self, members: Members, status_of: StatusOf, now: float) -> None:
        bound = [key for key, join in members.joins.items() if not join.far_circuit]
        pairs = {(key.local, key.remote) for key in bound}
        seconds = {  # calls for a pair of pools that has its pseudowire
            key: Rejection.BOUND_TO_OTHER_CIRCUIT
            for name in self._names
            for key in self.sessions.asked_for(name)
            if key not in members.joins and (key.local, key.remote) in pairs
        }
        self.plan = self.make_plan(members, status_of, self._names, seconds)

    def announcements(self) -> list[Announcement]:
        config, router_id = self.config, self.context.router_id
        return [
            membership(config.rd, pool.pool_id, config.vpn_id, router_id, pool.export_targets)
            for pool in config.pools
        ]

    @property
    def _names(self) -> list[LocalName]:
        config = self.config
        return [LocalName(config.signalling, config.vpn_id, each) for each in config.site_ids]

    def _saved_bindings(self, members: Members) -> Bindings:
        leases = self.context.shared.pools.logical_ports.leases_of(self.config.name)
        bindings: Bindings = {}
        for local, remote, circuit in names.pool_bindings(leases):
            if circuit in members.circuits:
                bindings.setdefault(local, {})[remote] = members.circuits[circuit]
        return bindings

    def _local(self, one: int, other: int, bindings: Bindings, members: Members) -> Pseudowire:
        """Two pools on one PE are joined directly."""
        config, context = self.config, self.context
        key = PeerKey(Peer(config.signalling, context.router_id), config.vpn_id, one, other)
        near, far = bindings[one].get(other), bindings[other].get(one)
        fault: Fault | None = Code.POOL_FULL(pool=other if near else one)
        if (
            near
            and far
            and not (fault := context.circuit_fault(near) or context.circuit_fault(far))
        ):
            members.joins[key] = Join(near, far)
        elif near and fault:
            members.idle[CircuitKey.of(near)] = fault
        return unoffered(key, fault)


def _joins(one: CircuitPool, other: CircuitPool) -> bool:
    pairs = ((one, other), (other, one))
    return one is not other and all(a.import_targets & b.export_targets for a, b in pairs)


def bind(
    pool: CircuitPool, remote_pools: Collection[int], before: Mapping[int, AttachmentCircuit]
) -> dict[int, AttachmentCircuit]:
    """Which circuit of a pool leads to which remote pool (RFC 6074 section 3.3.1).

    A remote pool keeps its circuit, even while it is away, until another has no other choice.
    The customer has set its own end up for what each circuit leads to.
    """
    fixed = set(pool.bindings.values())
    loose = [each for each in pool.circuits if each not in fixed]
    allowed = set(loose)
    bound = {n: each for n, each in before.items() if each in allowed and n not in pool.bindings}
    taken = set(bound.values())
    free = (each for each in loose if each not in taken)
    away = iter(sorted(n for n in bound if n not in remote_pools))
    for remote in sorted(remote_pools):
        if remote in bound or remote in pool.bindings:
            continue
        if circuit := next(free, None):
            bound[remote] = circuit
        elif (absent := next(away, None)) is not None:
            bound[remote] = bound.pop(absent)
    return {**bound, **pool.bindings}
