"""The label blocks that stand after a run of announcements and withdrawals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from bgp import BlockKey, LabelBlock, PathAttributes, Route, RouteSource
from bgp.decision import best_route

_UNKNOWN_SOURCE = RouteSource(IPv4Address(0), 0, IPv4Address(0))


@dataclass
class AdjRibIn:
    """The routes that one BGP speaker has sent another, and not withdrawn."""

    source: RouteSource | None = None
    external: bool = False
    routes: dict[BlockKey, Route] = field(default_factory=dict)

    def announce(self, blocks: Iterable[LabelBlock], attributes: PathAttributes) -> None:
        if self.external:  # as a PE drops them on receipt
            attributes = replace(attributes, local_pref=None, originator_id=None, cluster_list=())
        for block in blocks:
            self.routes[block.key] = Route(block, attributes, self.source)

    def withdraw(self, key: BlockKey) -> None:
        self.routes.pop(key, None)


class RouteTable:
    """The routes of every BGP session in a file."""

    def __init__(self) -> None:
        self.ribs: defaultdict[Hashable, AdjRibIn] = defaultdict(AdjRibIn)

    def routes(self) -> list[Route]:
        """The paths of each key are together, best first."""
        paths = defaultdict(list)
        local_asn = 0
        for rib in self.ribs.values():
            if rib.source and not rib.external:
                local_asn = rib.source.asn
            for key, route in rib.routes.items():
                paths[key].append(route)
        return [route for rivals in paths.values() for route in _best_first(rivals, local_asn)]


def _best_first(routes: list[Route], local_asn: int) -> list[Route]:
    if len(routes) == 1:
        return routes
    stand_in = _UNKNOWN_SOURCE._replace(asn=local_asn)
    left = {route._replace(source=route.source or stand_in): route for route in routes}
    return [left.pop(best_route(list(left), local_asn)) for _ in range(len(left))]
