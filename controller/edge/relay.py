"""One relayed route, and the entries of those that are compiled together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from bgp import BlockKey, PeerConfig, RouteTarget
from controller.compiler.program import Program
from controller.compiler.relay import compile_fan_out, compile_swaps
from controller.edge.resources import Pools
from controller.services.model import Neighbor, Options, Pseudowire
from controller.services.relays import Crossing, Relayed, RelayKey

# A route stands alone, unless it is of a service that we flood for.
Group = RelayKey | RouteTarget


@dataclass(slots=True)
class Relay:
    key: RelayKey
    route: Relayed | None = None  # None for one that is kept from before a restart
    audience: list[PeerConfig] = field(default_factory=list)
    crossing: Crossing | None = None
    neighbor: Neighbor | None = None
    base: int = 0  # of our labels
    fault: str | None = None

    @property
    def group(self) -> Group:
        flooding = self.crossing.flooding if self.crossing else None
        return flooding.target if flooding else self.key


def owner_of(group: Group) -> str:
    """In the pools. No service's name has a tab."""
    return f"relay\t{group}"


def compile_group(group: Group, relays: Iterable[Relay], pools: Pools, now: float) -> Program | str:
    """Or why none of them can work."""
    program: Program = {}
    working = [each for each in relays if not each.fault]
    for relay in working:
        if relay.crossing and relay.neighbor:
            program |= compile_swaps(relay.crossing, relay.base, relay.neighbor)
    if not isinstance(group, RouteTarget):
        return program

    fans = {sender: legs for sender, legs in _legs(working).items() if len(legs) > 1}
    names = {(s, site): f"site {s} to site {site}" for s, legs in fans.items() for site in legs}
    vsis = pools.vsis.lease(owner_of(group), {f"site {sender}": 1 for sender in fans}, now)
    ports = pools.logical_ports.lease(owner_of(group), dict.fromkeys(names.values(), 1), now)
    if len(vsis) < len(fans) or len(ports) < len(names):
        return "no VSI or logical port is free in the switch to flood for the u-PEs"
    for sender, legs in fans.items():
        by_port = {ports[names[sender, site]]: leg for site, leg in legs.items()}
        program |= compile_fan_out(vsis[f"site {sender}"], by_port)
    return program


def _legs(relays: list[Relay]) -> dict[int, dict[int, tuple[Pseudowire, frozenset[int]]]]:
    """From each remote site that floods once to each u-PE's site."""
    sites = [
        (relay, relay.key, relay.crossing, relay.crossing.flooding)
        for relay in relays
        if isinstance(relay.key, BlockKey) and relay.crossing and relay.crossing.flooding
    ]
    senders = {key.site_id: flooding for _, key, _, flooding in sites if not flooding.behind_us}
    legs: dict[int, dict[int, tuple[Pseudowire, frozenset[int]]]] = defaultdict(dict)
    for relay, key, crossing, flooding in sites:
        for index in range(crossing.size if flooding.behind_us else 0):
            if relay.neighbor and (sender := senders.get(key.offset + index)):
                options = Options(control_word=flooding.control_word and sender.control_word)
                labels = relay.base + index, crossing.base + index
                wire = Pseudowire(*labels, options, relay.neighbor.path)
                legs[key.offset + index][key.site_id] = wire, crossing.label_spaces
    return legs
