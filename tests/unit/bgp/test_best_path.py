from ipaddress import ip_address
from itertools import permutations

import pytest

from bgp import Origin, Route, RouteSource, SegmentType
from bgp.decision import best_route
from bgp.rib import Rib
from tests.support.bgp_values import attributes, block, path

LOCAL_AS = 65000
CLUSTER = ip_address("10.0.0.1")


def route(peer, asn=LOCAL_AS, router_id=None, **changes):
    """Between routes that are otherwise alike, the one from the lower `peer` wins."""
    source = RouteSource(ip_address(peer), asn, ip_address(router_id or peer))
    return Route(block(), attributes(**changes), source)


# In each, the loser would win at a later step.
CONTESTS = {
    "higher LOCAL_PREF": (route(2, local_pref=101, as_path=path(1)), route(1)),
    "LOCAL_PREF defaults to 100": (route(2), route(1, local_pref=99)),
    "LOCAL_PREF 0 is not the default": (route(2, local_pref=1), route(1, local_pref=0)),
    "shorter path": (route(2, as_path=path(1), origin=Origin.EGP), route(1, as_path=path(1, 2))),
    "a set counts once": (
        route(2, as_path=path(1, 2, 3, kind=SegmentType.SET)),
        route(1, as_path=path(1, 2)),
    ),
    "confederations count nothing": (
        route(2, as_path=path(1, 2, kind=SegmentType.CONFED_SEQUENCE)),
        route(1, as_path=path(1)),
    ),
    "lower origin": (route(2, origin=Origin.EGP, med=9), route(1, origin=Origin.INCOMPLETE)),
    "lower MED": (route(2, as_path=path(7), med=1), route(1, 7, as_path=path(7), med=2)),
    "no MED is lowest": (route(2), route(1, med=1)),
    "MED only within an AS": (route(1, as_path=path(7), med=9), route(2, as_path=path(8), med=1)),
    "external": (route(2, 7, as_path=path(7)), route(1, as_path=path(7))),
    "lower router id": (route(2, router_id=5, cluster_list=(CLUSTER,)), route(1, router_id=6)),
    "originator stands for router id": (route(2), route(1, originator_id=ip_address(3))),
    "shorter cluster list": (route(2, router_id=5), route(1, router_id=5, cluster_list=(CLUSTER,))),
    "lower address": (route(1, router_id=5), route(2, router_id=5)),
    "IPv4 before IPv6": (route(2, router_id=5), route("::1", router_id=5)),
}


@pytest.mark.parametrize(("winner", "loser"), CONTESTS.values(), ids=CONTESTS)
def test_each_step_decides_before_the_next(winner, loser):
    assert best_route([winner, loser], LOCAL_AS) is winner
    assert best_route([loser, winner], LOCAL_AS) is winner


def fill(*routes):
    changes = []
    rib = Rib(LOCAL_AS, lambda key, before, after: changes.append(after))
    for each in routes:
        rib.put(block().key, each.source.address, each)
    return rib, changes


def test_med_does_not_make_the_choice_depend_on_arrival_order():
    # Pair by pair, these three beat each other in a circle.
    a, b, c = route(1, as_path=path(7), med=9), route(2, as_path=path(8)), route(3, as_path=path(7))
    for order in permutations((a, b, c)):
        rib, changes = fill(*order)
        assert changes[-1][0] is rib.best(block().key) is b
        rib.put(block().key, c.source.address, None)
        assert changes[-1][0] is a


def test_only_a_real_change_is_reported():
    best, backup = route(1), route(2)
    rib, changes = fill(best, backup, route(1), route(2, med=5), backup)
    assert changes == [(best,), (best, backup), (best, route(2, med=5)), (best, backup)]
    assert list(rib.routes(Route)) == [(best, True), (backup, False)]
    assert len(rib) == 2

    for peer in (1, 1, 2, 2):
        rib.put(block().key, ip_address(peer), None)
    assert changes[4:] == [(backup,), ()]
    assert (len(rib), list(rib.routes(Route)), rib.best(block().key)) == (0, [], None)
