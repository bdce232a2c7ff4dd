"""The edge with no switch and no peers: routes in, the writes to an empty switch out."""

from collections.abc import Iterable
from typing import NamedTuple

from bgp import Route
from controller.config.model import Config
from controller.edge.edge import Edge
from controller.edge.resources import NoAnnouncer
from controller.link.reconciler import Write


class Compilation(NamedTuple):
    edge: Edge
    batches: list[list[Write]]


def compile_offline(config: Config, routes: Iterable[Route]) -> Compilation:
    edge = Edge(config, NoAnnouncer(), mac_capacity=0, now=0)
    edge.settle(now=0)  # as at start-up, when no route has arrived
    for route in routes:
        edge.route_changed(route.block.key, route)
    edge.settle(now=0)
    batches = []
    while batch := edge.reconciler.next_batch(len(edge.reconciler.wanted)):
        batches.append(batch)
        for write in batch:
            edge.reconciler.accepted(write)
    edge.switch_changed(None)
    return Compilation(edge, batches)
