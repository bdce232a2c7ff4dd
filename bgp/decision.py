"""Best-path selection: RFC 4271 section 9.1, as RFC 4456 section 9 amends it.

There is no IGP to ask, so every next hop counts as reachable and equally far.
"""

from collections.abc import Callable, Sequence

from bgp.as_path import first_as, path_length
from bgp.route import DEFAULT_LOCAL_PREF, Route


def best_route(routes: Sequence[Route], local_asn: int) -> Route:
    """The best of the received routes for one key, whatever order they arrived in."""
    routes = _lowest(routes, _preference)
    routes = _lowest_med_per_neighbour(routes)
    return min(routes, key=lambda route: _tie_break(route, local_asn))


def _lowest(routes: Sequence[Route], rank: Callable[[Route], tuple[int, ...]]) -> list[Route]:
    ranks = [rank(route) for route in routes]
    lowest = min(ranks)
    return [route for route, own in zip(routes, ranks, strict=True) if own == lowest]


def _preference(route: Route) -> tuple[int, ...]:
    attributes = route.attributes
    local_pref = DEFAULT_LOCAL_PREF if attributes.local_pref is None else attributes.local_pref
    return -local_pref, path_length(attributes.as_path), attributes.origin


def _lowest_med_per_neighbour(routes: Sequence[Route]) -> list[Route]:
    # MEDs compare only within a neighbouring AS, so no single sort key can express this step.
    by_neighbour: dict[int | None, list[Route]] = {}
    for route in routes:
        by_neighbour.setdefault(first_as(route.attributes.as_path), []).append(route)
    return [
        route
        for rivals in by_neighbour.values()
        for route in _lowest(rivals, lambda rival: (rival.attributes.med or 0,))
    ]


def _tie_break(route: Route, local_asn: int) -> tuple[int, ...]:
    attributes, source = route.attributes, route.source
    assert source is not None, "only received routes compete"
    return (
        source.asn == local_asn,
        int(attributes.originator_id or source.router_id),
        len(attributes.cluster_list),
        source.address.version,
        int(source.address),
    )
