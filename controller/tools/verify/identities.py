"""Router ids and route distinguishers that are given twice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address

from bgp import RouteDistinguisher
from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Complaint, Place
from controller.tools.verify.groups import Groups
from controller.tools.verify.network import Router
from controller.tools.verify.routes import Routes
from controller.tools.verify.sites import Site


def check_router_ids(routers: Iterable[Router]) -> Iterator[Complaint]:
    owners: dict[IPv4Address, Router] = {}
    for router in routers:
        if (first := owners.setdefault(router.config.router_id, router)) is not router:
            here, there = (Place(each, ("router_id",)) for each in (router, first))
            yield Complaint(Check.DUPLICATE_ROUTER_ID, here, f"duplicate router id {router}", there)


def check_rds(sites: Iterable[Site], routes: Routes, customers: Groups[str]) -> Iterator[Complaint]:
    """One VPN may use an RD on all its PEs. In two VPNs, BGP takes sites with one id for one."""
    earlier: defaultdict[RouteDistinguisher, dict[object, Site]] = defaultdict(dict)
    for site in sites:
        for other in earlier[site.rd].values():
            if _collide(site, other, customers) and routes.may_meet(site.router, other.router):
                cause = (
                    f"RD {site.rd} is also that of another VPN, whose routes can hide this one's"
                )
                yield Complaint(Check.DUPLICATE_RD, site.at("rd"), cause, other.at("rd"))
                break
        earlier[site.rd].setdefault((site.service.name, site.name), site)


def _collide(one: Site, other: Site, customers: Groups[str]) -> bool:
    shared = (one.imports | one.exports) & (other.imports | other.exports)
    if shared or one.router is other.router:
        return False
    return one.name == other.name or not customers.together(one.service.name, other.service.name)
