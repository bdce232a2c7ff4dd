"""Churn that is spread over many services, so that one of them is always removing something."""

import pytest

from controller.network.network import Network
from tests.support.pe import config, route, vpls
from tests.unit.network.test_neighbours import RED, SERVICES, Pe, change_a_label

VPNS, SITES = range(100, 220), (2, 3, 4)
WIDE = SERVICES | {f"s{n}": vpls(n, circuits=[{"port": 6, "vlan": n}]) for n in VPNS}


@pytest.fixture
def pe():
    with Network() as network:
        pe = Pe(network)
        with pe.node.host:
            pe.driver.reconfigure(config(services=WIDE))
        for vpn in VPNS:
            for site in SITES:
                pe.hear(route(site, vpn=vpn, base=1000 * site + 10_000 * (vpn % 50)))
        pe.time_until(network.is_at_rest)

        def step(n):
            vpn, site = VPNS[n % len(VPNS)], SITES[n // len(VPNS) % len(SITES)]
            pe.hear(route(site, vpn=vpn, base=600_000 + 8 * n))

        pe.keep_doing(50, step)
        yield pe


def test_a_reload_holds_red_up_only_for_the_removals_that_it_found(pe):
    with pe.node.host:
        pe.driver.reconfigure(config(services=WIDE | {"red": vpls(RED, circuits=[{"port": 4}])}))
    assert pe.time_until(change_a_label(pe)) < 1


def test_the_link_is_ready_again_while_the_churn_goes_on(pe):
    with pe.node.host:
        pe.switch.primary.end()
    pe.time_until(lambda: pe.driver._link_fault)
    assert pe.time_until(lambda: not pe.driver._link_fault) < 0.5
    assert pe.edge.outbox.has_announced("red")
