"""A file of label blocks, standing in for what BGP peers would announce."""

from pathlib import Path

from bgp import (
    FLAG_ACCEPTS_FLOW_LABEL,
    FLAG_CAN_FLOOD,
    FLAG_CONTROL_WORD,
    FLAG_SENDS_FLOW_LABEL,
    FLAG_SEQUENCED,
    FLAG_STRIPS_VLAN,
    VPLS_ENCAPSULATION,
    IPAddress,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    Route,
    RouteDistinguisher,
    RouteTarget,
    status_vector,
)
from controller.config.common import BOOLEAN, FLOW_LABEL, HOST, RD, ROUTE_TARGET, SITE_ID
from controller.config.fields import ListOf, Scalar, Section
from controller.config.loader import load_file
from controller.config.model import LAST_LABEL
from controller.config.rules import Either
from controller.config.scalars import Integer
from controller.config.service_model import FlowLabel


def load_routes(path: Path) -> list[Route]:
    """Raises ConfigError with every error in the file, which is YAML or JSON."""
    routes: list[Route] = load_file(path, ListOf(ROUTE, list), "routes")
    return routes


def _route(
    *,
    rd: RouteDistinguisher,
    site_id: int,
    offset: int,
    size: int,
    base: int,
    next_hop: IPAddress,
    route_target: RouteTarget | None = None,
    route_targets: frozenset[RouteTarget] = frozenset(),
    encapsulation: int = VPLS_ENCAPSULATION,
    mtu: int = 0,
    control_word: bool = False,
    sequenced: bool = False,
    flow_label: FlowLabel = FlowLabel.NONE,
    preference: int = 0,
    down: tuple[int, ...] = (),
    flood: bool = False,
    strip_vlan: bool = False,
) -> Route:
    flags = (FLAG_CONTROL_WORD if control_word else 0) | (FLAG_SEQUENCED if sequenced else 0)
    flags |= FLAG_SENDS_FLOW_LABEL * flow_label.sends | FLAG_ACCEPTS_FLOW_LABEL * flow_label.accepts
    flags |= FLAG_CAN_FLOOD * flood | FLAG_STRIPS_VLAN * strip_vlan
    attributes = PathAttributes(
        next_hop=next_hop,
        route_targets=route_targets if route_target is None else frozenset({route_target}),
        layer2_info=Layer2Info(encapsulation, flags, mtu, preference),
    )
    indexes = {each - offset for each in down if 0 <= each - offset < size}
    tlvs = status_vector(size, indexes) if down else b""
    return Route(LabelBlock(rd, site_id, offset, size, base, tlvs), attributes)


_TWO_OCTETS = Scalar(Integer(0, 0xFFFF))

# Whatever fits the wire is taken, so that a file can show what a faulty peer would cause.
ROUTE = Section(
    "a route",
    _route,
    required={
        "rd": RD,
        "site_id": SITE_ID,
        "offset": _TWO_OCTETS,
        "size": _TWO_OCTETS,
        "base": Scalar(Integer(0, LAST_LABEL)),
        "next_hop": HOST,
    },
    optional={
        "route_target": ROUTE_TARGET,
        "route_targets": ListOf(ROUTE_TARGET, frozenset),
        "encapsulation": Scalar(Integer(0, 0xFF)),
        "mtu": _TWO_OCTETS,
        "control_word": BOOLEAN,
        "sequenced": BOOLEAN,
        "flow_label": FLOW_LABEL,
        "preference": _TWO_OCTETS,
        "down": ListOf(SITE_ID),
        "flood": BOOLEAN,
        "strip_vlan": BOOLEAN,
    },
    rules=[Either(("route_target",), ("route_targets",))],
)
