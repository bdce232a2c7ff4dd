"""One relayed route, and the entries of those that are compiled together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from bgp import BlockKey, PeerConfig, RouteTarget
from controller.compiler.program import Program
from controller.compiler.relay import Leg, compile_fan_out, compile_swaps
from controller.model.faults import Code, Fault
from controller.model.keys import SiteKey
from controller.model.leases import FanOut
from controller.model.paths import Neighbor
from controller.model.pseudowire import NextHopKey, Options, Pseudowire
from controller.model.routes import RelayedLabels, RelayKey
from controller.resources.leases import Leases
from controller.resources.pools import Pools
from controller.resources.shares import Shortage
from controller.state import names
from controller.transport.relay_policy import Relayed

# A route stands alone, unless it is of a service that we flood for.
Group = RelayKey | RouteTarget


@dataclass(slots=True)
class Relay:
    """A route that a border passes on, or the fault that keeps it back."""

    key: RelayKey
    route: Relayed | None = None  # None for one that is kept from before a restart
    audience: list[PeerConfig] = field(default_factory=list)
    labels: RelayedLabels | None = None
    neighbor: Neighbor | None = None
    base: int = 0  # of our labels
    fault: Fault | None = None
    shortage: Shortage | None = None  # that it waits out

    @property
    def group(self) -> Group:
        flooding = self.labels.flooding if self.labels else None
        return flooding.target if flooding else self.key


def compile_group(
    group: Group, relays: Iterable[Relay], pools: Pools, now: float
) -> Program | Fault:
    """The entries of a group's routes, or why none of those can work."""
    program: Program = {}
    working = [each for each in relays if not each.fault]
    for relay in working:
        if relay.labels and relay.neighbor:
            program |= compile_swaps(relay.labels, relay.base, relay.neighbor)
    if not isinstance(group, RouteTarget):
        return program

    fans = {sender: legs for sender, legs in _legs(working).items() if len(legs) > 1}
    leases = Leases(names.relay_of(group))
    vsis = leases.lease(pools.vsis, map(FanOut, fans), now)
    ports = leases.lease(pools.logical_ports, (FanOut(s, n) for s in fans for n in fans[s]), now)
    if leases.is_starved:
        return Code.NO_ROOM_TO_FLOOD()
    for sender, legs in fans.items():
        by_port = {ports[FanOut(sender, site)]: leg for site, leg in legs.items()}
        program |= compile_fan_out(vsis[FanOut(sender)], by_port)
    return program


def _legs(relays: list[Relay]) -> dict[int, dict[int, Leg]]:
    """The legs from each remote site that floods once, to each u-PE's site."""
    sites = [
        (relay, relay.key, relay.labels, relay.labels.flooding)
        for relay in relays
        if isinstance(relay.key, BlockKey) and relay.labels and relay.labels.flooding
    ]
    senders = {key.site_id: flooding for _, key, _, flooding in sites if not flooding.behind_us}
    legs: dict[int, dict[int, Leg]] = defaultdict(dict)
    for relay, key, labels, flooding in sites:
        for index in range(labels.size if flooding.behind_us else 0):
            if relay.neighbor and (sender := senders.get(key.offset + index)):
                options = Options(control_word=flooding.control_word and sender.control_word)
                ends = SiteKey(key.offset + index, key.site_id, labels.next_hop)
                swap = relay.base + index, labels.base + index
                pseudowire = Pseudowire(ends, NextHopKey(labels.next_hop), *swap, options)
                leg = Leg(pseudowire, relay.neighbor.path, labels.label_spaces)
                legs[ends.local][ends.remote] = leg
    return legs
