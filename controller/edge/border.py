"""Relays routes across a border, and switches their labels.

A route is offered only once the switch has accepted its labels, and they are accepted only from
the ASes that it is offered to.
"""

from collections.abc import Callable, Iterable, Mapping, Set
from functools import cache
from ipaddress import IPv4Network
from itertools import islice

from bgp import (
    IMPLICIT_NULL,
    Interest,
    IPAddress,
    LabelledPrefix,
    LabelledRoute,
    MemberKey,
    PathAttributes,
    RouteTarget,
)
from controller.compiler.program import Program, Slot
from controller.config.model import Config
from controller.edge.kept import Kept
from controller.edge.outbox import Outbox
from controller.edge.relay import Group, Relay, compile_group, owner_of
from controller.edge.resources import Pools
from controller.edge.transport import Transport
from controller.link.reconciler import Reconciler
from controller.services.advertisement import provenance_of
from controller.services.model import Neighbor, Path
from controller.services.relays import Crossing, Relayed, RelayKey, RelayPolicy, mtu_fault

NO_LABELS = "label pool exhausted: no room for its block"


class Border:
    def __init__(
        self,
        pools: Pools,
        reconciler: Reconciler,
        transport: Transport,
        outbox: Outbox,
        kept: Kept[Crossing],
    ) -> None:
        self.kept = kept
        self.relays: dict[RelayKey, Relay] = {}
        self.interests: Mapping[IPAddress, Interest] = {}
        self.received: dict[RelayKey, tuple[Relayed, ...]] = {}
        self.waiting: dict[RelayKey, None] = {}  # for the switch
        self._pools, self._reconciler = pools, reconciler
        self._transport, self._outbox = transport, outbox
        self._is_active = False
        self._settings: object = None
        self._originated: dict[RelayKey, Relayed] = {}
        self._stale: dict[RelayKey, None] = {}
        self._starved: dict[RelayKey, None] = {}
        self._members: dict[Group, dict[RelayKey, None]] = {}
        self._programs: dict[Group, Program] = {}
        self._owners: dict[Slot, Group] = {}
        self._refused: dict[Group, str] = {}
        self._group_faults: dict[Group, str] = {}

    @property
    def stale_count(self) -> int:
        return len(self._stale)

    @property
    def has_outdated_offers(self) -> bool:
        """Whether peers still have a route whose replacement is waiting for the switch."""
        return any(key in self._outbox.offered for key in self.waiting)

    def configure(self, config: Config) -> None:
        settings = (
            config.peers,
            config.u_pes,
            config.u_pe_ports,
            config.transit,
            config.tunnels,
            config.core_ports,
            config.spliced_targets,
        )
        if settings != self._settings:
            self._settings, self._is_active = settings, config.relays
            self._policy = RelayPolicy(config)
            self._originated = {
                to: LabelledRoute(LabelledPrefix(to, IMPLICIT_NULL), PathAttributes(to[0]))
                for tunnel in config.tunnels
                if tunnel.announce and isinstance(to := tunnel.to, IPv4Network)
            }
            self.mark_all()

    def routes_changed(self, key: RelayKey, paths: tuple[Relayed, ...]) -> None:
        if paths:
            self.received[key] = paths
        elif self.received.pop(key, None):
            self.kept.restored.pop(key, None)  # older than what has just been withdrawn
        if self._is_active:
            self._stale[key] = None

    def interests_changed(self, interests: Mapping[IPAddress, Interest]) -> None:
        old, self.interests = self.interests, interests
        if old.keys() != interests.keys():
            self.mark_all()
        elif changes := [(old[peer], new) for peer, new in interests.items() if old[peer] != new]:

            @cache
            def is_concerned(targets: frozenset[RouteTarget]) -> bool:
                return any(was.wants(targets) != new.wants(targets) for was, new in changes)

            self._mark_where(lambda path: is_concerned(path.route_targets))

    def tunnels_changed(self, next_hops: Set[IPAddress]) -> None:
        self._mark_where(lambda path: path.next_hop in next_hops)
        kept = self.kept.restored.values()
        self._stale.update({each.key: None for each in kept if each.next_hop in next_hops})

    def mark_all(self) -> None:
        known = (*self.received, *self._originated) if self._is_active else ()
        restored = (each.key for each in self.kept.restored.values())
        self._stale.update(dict.fromkeys([*restored, *self.relays, *known]))

    def retry(self) -> None:
        self._stale.update(self._starved)

    def discard_restored(self, held: Program | None = None) -> None:
        """With `held`, only those that the switch lacks."""
        for crossing in list(self.kept.restored.values()):
            relay = self.relays.get(crossing.key)
            entries = self._programs.get(relay.group, {}) if relay else {}
            if held is None or not entries or any(held.get(s) != v for s, v in entries.items()):
                del self.kept.restored[crossing.key]
                self._stale[crossing.key] = None

    def write_refused(self, slot: Slot, reason: str) -> bool:
        """Returns whether the slot is one of ours."""
        if (group := self._owners.get(slot)) is None:
            return False
        self._refused[group] = f"refused by the switch: {reason}"
        self.withhold(self._members[group])
        return True

    def withhold(self, keys: Iterable[RelayKey]) -> None:
        """Withdraws them until the switch is found to hold their labels."""
        for key in keys:
            self._outbox.offer(key, {})
            self.waiting[key] = None

    def fault(self, relay: Relay) -> str | None:
        return relay.fault or self._group_faults.get(relay.group) or self._refused.get(relay.group)

    def recompute(self, now: float, limit: int | None) -> None:
        groups: dict[Group, None] = {}
        for key in list(islice(self._stale, limit)):
            del self._stale[key]
            if old := self.relays.pop(key, None):
                groups[old.group] = None
                del self._members[old.group][key]
            relay = self._decide(key)
            self._lease(key, relay, now)
            if not isinstance(key, MemberKey):  # its pseudowires end with our sessions
                self.kept.record(key, relay.crossing if relay and not relay.fault else None)
            if relay:
                self.relays[key], groups[relay.group] = relay, None
                self._members.setdefault(relay.group, {})[key] = None
            self.waiting.pop(key, None)
            if not relay or relay.fault:
                self._outbox.offer(key, {})
        self._install(groups, now)

    def offer_accepted(self) -> None:
        """Call when the switch is ready and has answered every write."""
        holds, verdicts = self._reconciler.holds, dict[Group, bool]()
        for key in list(self.waiting):
            relay = self.relays[key]
            if (group := relay.group) not in verdicts:
                verdicts[group] = all(map(holds, self._programs.get(group, ())))
            if not verdicts[group]:
                continue
            self._refused.pop(group, None)
            del self.waiting[key]
            if relay.route and not self.fault(relay):
                route, offered = relay.route, self._policy.offered
                offers = {each.address: offered(route, relay.base, each) for each in relay.audience}
                self._outbox.offer(key, offers)

    def _mark_where(self, is_concerned: Callable[[PathAttributes], bool]) -> None:
        for key, paths in self.received.items() if self._is_active else ():
            if any(is_concerned(each.attributes) for each in paths):
                self._stale[key] = None

    def _decide(self, key: RelayKey) -> Relay | None:
        """By the best path that can be used; else the best, with its fault."""
        paths = (self._originated[key],) if key in self._originated else self.received.get(key, ())
        kept = self.kept.restored.get(key) if self._is_active else None
        if kept:
            # It was offered under the last run's configuration, which may have allowed more.
            allowed = map(self._transport.core.label_spaces.of_peer, self._policy.may_use(kept))
            kept = kept._replace(label_spaces=kept.label_spaces.intersection(allowed))
            # The first path to come back must not displace the one that the switch is using.
            if not isinstance(self._transport.neighbor(kept.next_hop), str):
                paths = tuple(each for each in paths if each.attributes.next_hop == kept.next_hop)
        first: Relay | None = None
        for route in paths if self._is_active else ():
            relay = self._relay(key, route, kept)
            if not relay.fault:
                return relay if relay.crossing and relay.crossing.label_spaces else None
            if first is None and relay.audience:
                first = relay
        if kept and not paths:
            first = Relay(key, crossing=kept)
            self._find_neighbor(first, kept.next_hop)
        return first

    def _relay(self, key: RelayKey, route: Relayed, kept: Crossing | None) -> Relay:
        policy, core = self._policy, self._transport.core
        relay = Relay(key, route, policy.audience(route, self.interests), fault=policy.fault(route))
        if not relay.fault:
            self._find_neighbor(relay, route.attributes.next_hop)
        if relay.neighbor:
            relay.fault = self._way_fault(route, relay.neighbor.path)
        if not relay.fault:
            self._drop_narrow_ways(relay, route)
        if not relay.fault:
            spaces = frozenset(map(core.label_spaces.of_peer, relay.audience))
            relay.crossing = crossing = policy.crossing(route, spaces)
            # Peers that have yet to come back after our restart still send with these labels.
            if kept and (kept.vpn, kept.size) == (crossing.vpn, crossing.size):
                relay.crossing = crossing._replace(label_spaces=spaces | kept.label_spaces)
        return relay

    def _find_neighbor(self, relay: Relay, next_hop: IPAddress) -> None:
        neighbor = self._transport.neighbor(next_hop)
        if isinstance(neighbor, Neighbor):
            relay.neighbor = neighbor
        else:
            relay.fault = neighbor

    def _way_fault(self, route: Relayed, path: Path) -> str | None:
        if route.source is None:  # a tunnel that we announce
            return None
        spaces, next_hop = self._transport.core.label_spaces, route.attributes.next_hop
        return spaces.way_fault(next_hop, provenance_of(route), path) or mtu_fault(route, path)

    def _drop_narrow_ways(self, relay: Relay, route: Relayed) -> None:
        """Of the peers whose full frames could not reach us. Were only the other direction's
        route held back, its PE would have this one's labels, and show the pseudowire up."""
        core, faults = self._transport.core, {}
        for peer in relay.audience:
            space, way = core.label_spaces.of_peer(peer), core.path_to(peer.address, frozenset())
            if isinstance(way, str) or way.label_space != space:  # it may speak for any PE there
                way = core.widest_paths.get(space, "")
            if not isinstance(way, str) and (fault := mtu_fault(route, way)):
                faults[peer.address] = fault
        if faults and len(faults) == len(relay.audience):
            relay.fault = next(iter(faults.values()))
        else:
            relay.audience = [peer for peer in relay.audience if peer.address not in faults]

    def _lease(self, key: RelayKey, relay: Relay | None, now: float) -> None:
        crossing = relay.crossing if relay and not relay.fault else None
        sizes = {f"{crossing.vpn} +{crossing.size}": crossing.size} if crossing else {}
        wanted = {name: size for name, size in sizes.items() if size}
        bases = self._pools.labels.lease(owner_of(key), wanted, now)
        self._starved.pop(key, None)
        if relay and len(bases) < len(wanted):
            relay.fault, self._starved[key] = NO_LABELS, None
        elif relay:
            relay.base = next(iter(bases.values()), 0)

    def _install(self, groups: Iterable[Group], now: float) -> None:
        """All at once, since a label can pass from one group to another."""
        old: Program = {}
        new: Program = {}
        owners: dict[Slot, Group] = {}
        for group in groups:
            old |= self._programs.pop(group, {})
            self._group_faults.pop(group, None)
            keys = self._members[group]
            program = compile_group(group, map(self.relays.__getitem__, keys), self._pools, now)
            if isinstance(program, str):
                self._group_faults[group] = program
                self._starved.update(keys)
                self.withhold(keys)
            elif keys:
                self._programs[group] = program
                new |= program
                owners |= dict.fromkeys(program, group)
                self.waiting.update(keys)
            else:
                del self._members[group]
                self._refused.pop(group, None)
        self._reconciler.replace(old, new)
        for slot in old:
            del self._owners[slot]
        self._owners |= owners
