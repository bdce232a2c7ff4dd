"""Best-path selection: RFC 4271 section 9.1, as RFC 4456 section 9 amends it.

There is no IGP to ask, so every next hop counts as reachable and equally far.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

from bgp.as_path import first_as, path_length
from bgp.route import DEFAULT_LOCAL_PREF, AnyRoute, Route

_R = TypeVar("_R", bound=AnyRoute)


def best_route(routes: Sequence[_R], local_asn: int) -> _R:
    """The best of the received routes for one key, whatever order they arrived in."""
    routes = _lowest(routes, lambda route: _preference(route, local_asn))
    routes = _lowest_med_per_neighbour(routes)
    return min(routes, key=lambda route: _tie_break(route, local_asn))


def _lowest(routes: Sequence[_R], rank: Callable[[_R], tuple[int, ...]]) -> list[_R]:
    ranks = [rank(route) for route in routes]
    lowest = min(ranks)
    return [route for route, own in zip(routes, ranks, strict=True) if own == lowest]


def _preference(route: AnyRoute, local_asn: int) -> tuple[int, ...]:
    attributes = route.attributes
    local_pref = DEFAULT_LOCAL_PREF if attributes.local_pref is None else attributes.local_pref
    if isinstance(route, Route) and route.source and route.source.asn != local_asn:
        # LOCAL_PREF does not cross an AS boundary, so the site's preference stands in for it.
        info = attributes.layer2_info
        local_pref = info.preference if info and info.preference else local_pref
    return -local_pref, path_length(attributes.as_path), attributes.origin


def _lowest_med_per_neighbour(routes: Sequence[_R]) -> list[_R]:
    # MEDs compare only within a neighbouring AS, so no single sort key can express this step.
    by_neighbour: dict[int | None, list[_R]] = {}
    for route in routes:
        by_neighbour.setdefault(first_as(route.attributes.as_path), []).append(route)
    return [
        route
        for rivals in by_neighbour.values()
        for route in _lowest(rivals, lambda rival: (rival.attributes.med or 0,))
    ]


def _tie_break(route: AnyRoute, local_asn: int) -> tuple[int, ...]:
    attributes, source = route.attributes, route.source
    assert source is not None, "only received routes compete"
    return (
        source.asn == local_asn,
        int(attributes.originator_id or source.router_id),
        len(attributes.cluster_list),
        source.address.version,
        int(source.address),
    )
