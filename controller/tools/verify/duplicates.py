"""Router ids, route distinguishers and state directories that are given twice."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import IPv4Address

from bgp import RouteDistinguisher
from controller.tools.verify.findings import Check, Complaint, Place
from controller.tools.verify.groups import Groups
from controller.tools.verify.network import Network, Router
from controller.tools.verify.routes import Routes
from controller.tools.verify.sites import Site


def check_router_ids(routers: Iterable[Router]) -> Iterator[Complaint]:
    owners: dict[IPv4Address, Router] = {}
    for router in routers:
        if (first := owners.setdefault(router.config.router_id, router)) is not router:
            here, there = (Place(each, ("router_id",)) for each in (router, first))
            yield Complaint(Check.DUPLICATE_ROUTER_ID, here, f"duplicate router id {router}", there)


def check_rds(sites: Iterable[Site], routes: Routes, customers: Groups[str]) -> Iterator[Complaint]:
    """One VPN may use an RD on all its PEs. If two VPNs share it, their routes can have one key."""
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


def check_state_dirs(network: Network) -> Iterator[Complaint]:
    """Finds a directory shared on one machine, which only a BGP session over loopback shows."""
    machines = Groups(
        (router, peer)
        for router in network.routers
        for peer in _loopback_peers(router, network)
        if router in _loopback_peers(peer, network)
    )
    users: dict[str, list[Router]] = {}
    for router in network.routers:
        state_dir = os.path.realpath(router.config.state_dir)
        earlier = users.setdefault(state_dir, [])
        if other := next((each for each in earlier if machines.together(each, router)), None):
            here, there = (Place(each, ("state_dir",)) for each in (router, other))
            cause = f"state_dir {state_dir} is also that of another router on the same machine"
            yield Complaint(Check.SHARED_STATE_DIR, here, cause, there)
        earlier.append(router)


def _loopback_peers(router: Router, network: Network) -> Iterator[Router]:
    for peer in router.config.peers:
        if peer.address.is_loopback and (found := network.by_address.get(peer.address)):
            yield found
