"""Turns a VPLS's imported routes into pseudowires (RFC 4761 section 3.2.3, RFC 8614)."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from ipaddress import IPv4Address, IPv6Address

from bgp import (
    FLAG_CONTROL_WORD,
    FLAG_SEQUENCED,
    FLAG_SITE_DOWN,
    VPLS_ENCAPSULATION,
    LabelBlock,
    Layer2Info,
    Route,
    RouteDistinguisher,
)
from controller.config.model import FIRST_LABEL, LAST_LABEL, VplsConfig
from controller.services.blocks import span_of
from controller.services.model import FRAMING_BYTES, Path, Pseudowire, Remote

Address = IPv4Address | IPv6Address
Claimant = tuple[Address, RouteDistinguisher]


def twin_fault(service: VplsConfig, routes: Iterable[Route]) -> str | None:
    """The other PEs cannot tell us from a twin, so none of them would carry our frames."""
    twins = {r.attributes.next_hop for r in routes if r.block.site_id == service.site_id}
    if not twins:
        return None
    return f"duplicate site id: {min(map(str, twins))} also announces site {service.site_id}"


def resolve(
    service: VplsConfig,
    routes: Iterable[Route],
    blocks: Mapping[range, LabelBlock | None],
    path_to: Callable[[Address], Path | str],
    local_fault: str | None,
) -> list[Remote]:
    """One `Remote` for each site id, PE and RD among the routes."""
    sites: defaultdict[int, dict[Claimant, list[Route]]] = defaultdict(dict)
    for route in sorted(routes, key=lambda route: route.block.key):
        claimant = (route.attributes.next_hop, route.block.rd)
        sites[route.block.site_id].setdefault(claimant, []).append(route)

    remotes = []
    for site_id, pes in sorted(sites.items()):
        fault = local_fault
        if not fault and len(pes) > 1:
            fault = f"duplicate site id: {_join(pes)} all announce site {site_id}"
        block = blocks.get(span_of(site_id, service.block_size))
        in_label = block.label_for(site_id) if block else None
        remotes += [
            _remote(service, announced, in_label, path_to(pe), fault)
            for (pe, _), announced in pes.items()
        ]
    return remotes


def _remote(
    service: VplsConfig,
    announced: Sequence[Route],
    in_label: int | None,
    path: Path | str,
    fault: str | None,
) -> Remote:
    covering = (each for each in announced if each.block.label_for(service.site_id) is not None)
    route = next(covering, announced[0])
    out_label = route.block.label_for(service.site_id)
    info = route.attributes.layer2_info
    control_word = service.control_word and bool(info and info.flags & FLAG_CONTROL_WORD)

    fault = fault or _mismatch(service, info)
    pseudowire = None
    if fault:
        pass
    elif out_label is None:
        fault = _out_of_range(service.site_id, announced)
    elif not FIRST_LABEL <= out_label <= LAST_LABEL:
        fault = (
            f"invalid label: the remote block gives {out_label}, outside {FIRST_LABEL}-{LAST_LABEL}"
        )
    elif in_label is None:
        fault = "label pool exhausted: no room for a block that covers this site"
    elif isinstance(path, str):
        fault = path
    elif (carried := path.largest_frame(control_word) - FRAMING_BYTES) < service.mtu:
        fault = (
            f"core MTU too small: port {path.core_port.port} carries a service MTU of "
            f"{carried} at most, not {service.mtu}"
        )
    else:
        pseudowire = Pseudowire(in_label, out_label, control_word, path)
    pe = route.attributes.next_hop
    return Remote(route.block.site_id, pe, in_label, out_label, control_word, pseudowire, fault)


def _mismatch(service: VplsConfig, info: Layer2Info | None) -> str | None:
    if info is None:
        return "encapsulation unknown: the route has no Layer2 Info community"
    if info.encapsulation != VPLS_ENCAPSULATION:
        return (
            f"encapsulation mismatch: local {VPLS_ENCAPSULATION} (VPLS), "
            f"remote {info.encapsulation}"
        )
    if info.mtu not in (0, service.mtu):  # 0 asks for no check
        return f"MTU mismatch: local {service.mtu}, remote {info.mtu}"
    if info.flags & FLAG_SEQUENCED:
        return "flag mismatch: the remote PE wants sequencing, and this one does not"
    if info.flags & FLAG_SITE_DOWN:
        return "the remote PE reports its site down"
    return None


def _out_of_range(site_id: int, announced: Sequence[Route]) -> str:
    blocks = (route.block for route in announced if route.block.size)
    spans = ", ".join(f"{block.offset}-{block.offset + block.size - 1}" for block in blocks)
    return f"out of range: the remote blocks cover sites {spans or 'none'}, not site {site_id}"


def _join(claimants: Iterable[Claimant]) -> str:
    return ", ".join(f"{pe} (RD {rd})" for pe, rd in claimants)
