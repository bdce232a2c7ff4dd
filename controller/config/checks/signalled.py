"""Checks on services that LDP or L2TP signals."""

from collections.abc import Hashable, Iterator

from controller.config.assemble_services import number_in_pool
from controller.config.checks.point_to_point import check_circuit_lists, circuits_of_site
from controller.config.checks.repeats import column
from controller.config.fields import Finding, Record
from controller.config.problems import quote
from controller.config.rules import TARGETS, Either
from controller.config.service_model import TAGGED_MODE, Signalling

_TARGET_KEYS = (*TARGETS.first, *TARGETS.second)
_NAMES = Either(("pw_id",), ("local_name", "remote_name"))
_LABELS = ("in_label", "out_label")


def _is_static(end: Record) -> bool:
    misspelt = end.refused("signalling") and any(map(end.given, _LABELS))
    return misspelt or end.get("signalling") is Signalling.STATIC


def _check_static(end: Record, *needed: str) -> Iterator[Finding]:
    for key in (*needed, *_LABELS):
        if not end.given(key):
            yield end.line, f"a static pseudowire needs '{key}'"
    for key in filter(end.given, (*_NAMES.first, *_NAMES.second, "vpn_id", "rd", *_TARGET_KEYS)):
        yield end.lines[key], f"nothing signals a static pseudowire, so it takes no '{key}'"


def check_labels(end: Record) -> Iterator[Finding]:
    for key in () if _is_static(end) else filter(end.given, _LABELS):
        yield end.lines[key], f"'{key}' needs 'signalling: static'"


def static_in_labels(services: Record) -> list[tuple[int, int]]:
    ends = (end for service in services.values.values() for _, end in _ends(service))
    return column(ends, "in_label")


def check_end(end: Record) -> Iterator[Finding]:
    if _is_static(end):
        yield from _check_static(end)
        return
    yield from _NAMES(end)
    if end.given("pw_id") and end.given("vpn_id"):
        yield end.lines["vpn_id"], "'vpn_id' goes with names; a 'pw_id' stands alone"


def check_bridge(service: Record) -> Iterator[Finding]:
    listed = service.list_at("pseudowires")
    has_spoke = not listed.complete or any(e.get("spoke") or e.refused("spoke") for e in listed)
    if not (service.given("circuits") or has_spoke):
        yield service.line, "a service needs 'circuits'"
    mesh: dict[Hashable, int] = {}
    for line, end in listed.located:
        if end.get("peer") and not (end.get("spoke") or end.refused("spoke")):
            if (first := mesh.get(end.get("peer"))) is not None:
                yield line, f"{end.get('peer')} would get each flood twice: see line {first}"
            mesh[end.get("peer")] = line


def check_mesh(service: Record) -> Iterator[Finding]:
    """Of a VPLS that BGP does not signal."""
    discovered = [key for key in ("rd", *_TARGET_KEYS, "vsi_id") if service.given(key)]
    if discovered and service.given("n_pe"):
        yield service.lines[discovered[0]], f"the N-PE does the discovery: drop '{discovered[0]}'"
    elif discovered:
        yield from _needs_discovery(service, "vpls_id")
    elif service.given("n_pe"):
        if not service.given("vpls_id"):
            yield service.lines["n_pe"], "'n_pe' needs 'vpls_id'"
    elif not service.given("pseudowires"):
        yield service.line, "give 'rd' and a route target to discover PEs, 'n_pe', or 'pseudowires'"


def _needs_discovery(service: Record, *keys: str) -> Iterator[Finding]:
    yield from TARGETS(service)
    for key in ("rd", *keys):
        if not service.given(key):
            yield service.line, f"discovery by BGP needs '{key}'"


def check_pseudowire(service: Record) -> Iterator[Finding]:
    if _is_static(service):
        yield from _check_static(service, "peer")
    elif service.given("peer"):
        yield from check_end(service)
        for key in filter(service.given, ("rd", *_TARGET_KEYS)):
            yield service.lines[key], f"'{key}' is for discovery, and 'peer' is given"
    elif service.given("pw_id") or not any(map(service.given, ("rd", *_TARGET_KEYS))):
        yield service.line, "give 'peer', or 'rd' and a route target to discover it by name"
    else:
        yield from _needs_discovery(service, "vpn_id", "local_name")
        name = service.get("remote_name")
        if name is not None and name == service.get("local_name"):
            yield service.lines["remote_name"], "each end needs a name of its own to be discovered"
    circuit = service.record_at("circuit")
    one_tag = circuit.given("vlan") and not circuit.given("inner_vlan")
    if service.get("encapsulation") == TAGGED_MODE and service.get("circuit") and not one_tag:
        yield service.lines["circuit"], "'ethernet-vlan' needs a circuit with one 'vlan'"


def check_pools(service: Record) -> Iterator[Finding]:
    yield from check_circuit_lists(service, "pool")
    for pool in service.list_at("pools"):
        free, bindings = (
            set(map(number_in_pool, circuits_of_site(pool))),
            pool.record_at("bindings"),
        )
        kind = "port" if pool.given("ports") else "VLAN"
        for remote, number in bindings.values.items() if free else ():
            if number not in free:
                yield (
                    bindings.lines[remote],
                    f"{kind} {number} is not in this pool, or is bound twice",
                )
            free = free - {number}


def check_splice(service: Record) -> Iterator[Finding]:
    segments = service.list_at("segments")
    if service.given("segments") and segments.complete and len(segments.located) != 2:
        yield service.lines["segments"], "a splice joins two segments"


def check_u_pes(service: Record) -> Iterator[Finding]:
    seen = set()
    for line, address in service.list_at("u_pes").located:
        if address in seen:
            yield line, f"U-PE {address} is listed twice"
        seen.add(address)


def check_names(config: Record) -> Iterator[Finding]:
    """Whatever a peer signals must lead to one service."""
    owners: dict[Hashable, str] = {}
    services = config.record_at("services").values
    for name, service in services.items():
        for line, claim, what in _claims(service):
            if claim in owners:
                yield line, f"{what} is already used by service {quote(owners[claim])}"
            owners.setdefault(claim, name)
        for line, end in _ends(service):
            if end.get("peer") and end.get("peer") == config.get("router_id"):
                yield line, "a pseudowire's 'peer' is another router"
        if service.get("n_pe") and service.get("n_pe") == config.get("router_id"):
            yield service.lines["n_pe"], "'n_pe' is another router"
        for line, address in service.list_at("u_pes").located:
            if address == config.get("router_id"):
                yield line, "a U-PE is another router"
    for service in services.values():
        if other := not service.given("peer") and owners.get(_named(service, "remote_name")):
            cause = (
                f"that is service {quote(other)}, but no pseudowire joins two services on one PE"
            )
            yield service.lines["remote_name"], cause


def _ends(service: Record) -> list[tuple[int, Record]]:
    own = [(service.line, service)] if service.get("type") == "pseudowire" else []
    return own + service.list_at("pseudowires").located + service.list_at("segments").located


def _named(end: Record, key: str) -> Hashable:
    return "name", end.get("vpn_id"), end.get(key)


def _claims(service: Record) -> Iterator[tuple[int, Hashable, str]]:
    is_signalled = (
        service.get("type") != "vpls" or service.get("signalling") != Signalling.BGP.value
    )
    key = "vpn_id" if service.get("type") == "pools" else "vpls_id"
    if is_signalled and service.get(key):
        yield service.lines[key], service.get(key), f"VPN id {service.get(key)}"
    if service.get("type") == "splice":
        for line, target in service.list_at("route_targets").located:
            yield line, ("spliced", target), f"route target {target}"
    for line, end in _ends(service):
        if (label := end.get("out_label")) and end.get("peer"):
            claim: Hashable = "out_label", end.get("peer"), label
            yield end.lines["out_label"], claim, f"out_label {label} to {end.get('peer')}"
        if end.get("pw_id") and end.get("peer"):
            claim = end.get("peer"), end.get("pw_id")
            yield line, claim, f"PW id {end.get('pw_id')} to {end.get('peer')}"
        elif end.get("local_name") is not None and not end.refused("vpn_id"):
            yield line, _named(end, "local_name"), f"local name {end.get('local_name')}"
            name = end.get("local_name")
            if end.get("peer") and name == end.get("remote_name") and not end.given("vpn_id"):
                # L2TP writes a PW id as just this.
                yield line, (end.get("peer"), name), f"PW id {name} to {end.get('peer')}"
