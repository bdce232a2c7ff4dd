"""What stands between a VPLS on this PE and its other sites, whatever the local election says."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bgp import FLAG_SITE_DOWN
from controller.config.service_model import VplsConfig
from controller.services.homing import rank
from controller.services.model import FaultKind
from controller.services.pseudowires import Claims, PathFinder, by_pe, own_obstacle
from controller.services.vpls import terms_of
from controller.services.wires import State, Wire, WireKey

SESSION_PATIENCE = 15.0  # seconds that an LDP or L2TP session may take to come up


class Obstacle(NamedTuple):
    reason: str
    patience: float = 0  # seconds for which it may be left to pass by itself


class Reach(NamedTuple):
    winners: list[Obstacle | None]  # in the way to the PE that has each site that is up
    is_cut_off: bool  # there are other PEs, and there is a tunnel to none


def reach_of(service: VplsConfig, sites: Mapping[int, Claims], path_to: PathFinder) -> Reach:
    terms, homing = terms_of(service), service.multihoming
    up: list[Obstacle | None] = []
    down: list[Obstacle | None] = []
    kinds = set()
    for site_id, claims in sites.items():
        pes = by_pe(claims) if site_id != service.site_id else {}
        best = min((each for found in pes.values() for each in found), key=rank, default=None)
        for pe, announced in pes.items():
            fault = own_obstacle(terms, announced, path_to)
            kinds.add(fault and fault.kind)
            if not (best and pe == best.pe):
                continue
            is_up = not best.has_flag(FLAG_SITE_DOWN)
            if is_up and fault is None:
                return _IN_REACH
            # Two forwarders that lose each other must not both give way, or both would come back.
            waits = homing and best.promises_farewell and service.site_id < site_id
            patience = homing.activation_delay if homing and waits else 0
            (up if is_up else down).append(fault and Obstacle(fault.reason, patience))
    return Reach(up or down, kinds == {FaultKind.PATH})


def listed_obstacles(
    wires: Sequence[Wire], heard: Callable[[WireKey], State | str], has_sites: bool
) -> list[Obstacle | None]:
    """A spoke counts only if the service has nothing else to reach."""
    offered = [each for each in wires if each.terms]
    mesh = [each for each in offered if each.terms and not each.terms.spoke]
    return [_in_the_way(each, heard(each.key)) for each in (mesh if mesh or has_sites else offered)]


def _in_the_way(wire: Wire, heard: State | str) -> Obstacle | None:
    if wire.fault and (wire.status or wire.fault.kind is FaultKind.MISMATCH):
        return Obstacle(wire.fault.reason)
    return Obstacle(heard, SESSION_PATIENCE) if isinstance(heard, str) else None


_IN_REACH = Reach([None], is_cut_off=False)
