"""The routes that one service takes notice of. Those that it ignores cost it next to nothing."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence, Set
from ipaddress import ip_address
from itertools import islice
from typing import Any, Generic, NamedTuple

from controller.config.service_model import CommonConfig
from controller.model.faults import Code, Fault
from controller.signalling.import_table import KindTable, Sites, V, in_order

ROUTES_PER_SITE = 4  # and one more for each local site, which may need a block of its own
MOST_UNJOINED = 256  # pairs that a service lists, though no circuit of its own joins them


class Excess(NamedTuple):
    """The sites of one PE that a service ignores."""

    sites: Set[Any]
    example: Any  # a route of one of them, which is shown for all
    fault: Fault


class Window(Generic[V]):
    """Admits `max_sites_per_pe` of each PE's sites, first come first served.

    A site that is in stays in for as long as it has a route.
    """

    __slots__ = ("_needed", "_table", "excess", "routes")

    def __init__(self, table: KindTable[V], saved: list[V] | None = None) -> None:
        self.routes = saved or []
        self.excess: Sequence[Excess] = ()
        self._table = table
        self._needed: Collection[Hashable] = ()

    def select(
        self,
        config: CommonConfig,
        needed: Callable[[], Collection[Hashable]] = tuple,
        is_useful: Callable[[V], bool] = bool,
    ) -> list[V]:
        """`needed` gives the sites that are always in. Of a site's many routes, only a few that
        are useful are taken."""
        table, targets = self._table, config.import_targets
        if table.count(targets) <= config.max_sites_per_pe:
            found, self.excess = table.imported(targets), ()
        else:
            found = in_order(self._of_crowd(config, needed(), is_useful))
        self.routes = found
        return found

    def _of_crowd(
        self, config: CommonConfig, needed: Collection[Hashable], is_useful: Callable[[V], bool]
    ) -> Iterator[V]:
        table, most_routes = self._table, ROUTES_PER_SITE + len(config.site_ids)
        most, excess = config.max_sites_per_pe, list[Excess]()
        before: dict[int, dict[Hashable, None]] = {}
        for pe, site in map(table.kind.site, self.routes):
            if site not in self._needed:
                before.setdefault(pe, {})[site] = None
        self._needed, self.excess = needed, excess
        for pe, sites in table.by_pe(config.import_targets).items():
            admitted: Collection[Hashable] = sites
            if len(sites) > most:
                admitted = _admit(sites, before.get(pe, ()), needed, most)
            if len(admitted) < len(sites):
                ignored = sites.keys() - admitted
                first = next(site for site in sites if site in ignored)
                fault = Code.TOO_MANY_SITES(pe=ip_address(pe), most=most, count=len(ignored))
                excess.append(Excess(ignored, next(iter(sites[first].values()))[0], fault))
            for site in admitted:
                routes = [each for paths in sites[site].values() for each in paths]
                if len(routes) > most_routes:
                    useful = list(islice(filter(is_useful, routes), most_routes))
                    routes = useful or routes[:most_routes]
                yield from routes


def _admit(
    sites: Sites[V], before: Collection[Hashable], needed: Collection[Hashable], most: int
) -> Collection[Hashable]:
    kept = dict.fromkeys(site for site in before if site in sites)
    waiting = (site for site in sites if site not in kept and site not in needed)
    added = [*islice(waiting, max(most - len(kept), 0)), *(s for s in needed if s in sites)]
    return kept | dict.fromkeys(added)
