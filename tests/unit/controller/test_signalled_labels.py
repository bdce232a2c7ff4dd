"""A label that LDP gives out leads only where its peer was told that it leads."""

from copy import deepcopy

import pytest

from controller.compiler import pipeline as p4
from controller.edge.edge import Edge
from controller.edge.label_guard import Serving
from controller.edge.outbox import NoAnnouncer
from controller.edge.restart import adopt_switch
from tests.simulation.disk import MemoryDisk
from tests.support.bench import CAPACITY
from tests.support.pe import config, core_mac, tunnel
from tests.support.signaller import Signaller
from tests.unit.controller import borders
from tests.unit.controller.test_signalled import Pe, by_id, peer


def line(port, pw_id=7, to=2):
    far_end = {"peer": f"192.0.2.{to}", "pw_id": pw_id}
    return {"type": "pseudowire", "circuit": {"port": port}, **far_end}


def labels(signaller):
    return {key.local: offer.label for key, offer in signaller.offers[peer(2)].items()}


def test_no_label_is_offered_from_old_state_before_the_switch_is_read():
    disk = MemoryDisk()
    pe = Pe(config(services={"red": line(3)}), store=disk, serving=Serving(0.1))
    backup = deepcopy(disk)
    pe.reload(config(services={"red": line(3), "green": line(4, 8)}))
    pe.reload(latest := config(services={"red": line(3), "blue": line(5, 9), "green": line(4, 8)}))

    edge = Edge(latest, NoAnnouncer(), CAPACITY, backup, 0, told := Signaller(), Serving(0.7))
    edge.settle(0)
    assert labels(told) == {}
    adopt_switch(edge, dict(pe.switch), 1)
    assert labels(told) == labels(pe.told) != {}


@pytest.mark.parametrize(
    ("to", "reason"), [(11, None), (2, "no tunnel to 192.0.2.2: port 11 leads to a u-PE")]
)
def test_a_filtered_u_pe_s_port_takes_no_label_that_is_listed_for_another_router(to, reason):
    u_pe = borders.peer(11, u_pe=True, route_target_filter=["65000:10"], core_port=11)
    pe = Pe(
        config(
            bgp={"peers": [u_pe]},
            core_ports=[{"port": port, "mac": core_mac()} for port in (1, 11)],
            tunnels=[tunnel("192.0.2.2", [16002], port=11), tunnel("192.0.2.11", port=11)],
            services={"red": line(3, to=to)},
        )
    )
    pe.hear(by_id(to))
    assert [row["reason"] for row in pe.show("pseudowires")] == [reason]
    assert bool(pe.entries(p4.LABEL)) == (reason is None)
