"""Checks that relate one part of the configuration to another, each in linear time.

They run on whatever was valid, and stay quiet about anything that a refused value could explain.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields
from itertools import product
from typing import Any, NamedTuple

from controller.config.borders import check_borders
from controller.config.fields import Finding, Record
from controller.config.model import Config
from controller.config.point_to_point import check_label_bases, circuits_of_site
from controller.config.problems import quote
from controller.config.service_model import Circuit
from controller.config.signalled import check_names
from controller.targets import SDE

MAX_CIRCUITS = 500_000  # with VLAN ranges expanded

_DEFAULT_POOL = next(field.default for field in fields(Config) if field.name == "labels")


def cross_check(config: Record) -> Iterator[Finding]:
    yield from _check_switch(config.record_at("switch"))
    yield from _repeats("core port", _column(config.list_at("core_ports"), "port"))
    yield from _repeats("tap", _column(config.list_at("core_ports"), "tap"))
    for is_route in (False, True):
        tunnels = (t for t in config.list_at("tunnels") if (t.get("type") == "ip") == is_route)
        yield from _repeats("a tunnel to", _column(tunnels, "to"))
    yield from check_names(config)
    yield from _check_next_hop_ports(config)
    yield from _check_incoming_labels(config)
    yield from _check_peers(config.record_at("bgp"))
    yield from _check_roles(config)
    yield from _check_route_distinguishers(config.record_at("services"))
    yield from _check_local_targets(config.record_at("services"))
    yield from _check_circuits(config)


def _column(records: Iterable[Record], key: str) -> list[tuple[int, Any]]:
    """The line and value of `key`, from each record in which it is valid."""
    return [(record.lines[key], record.values[key]) for record in records if key in record.values]


def _repeats(what: str, located: Iterable[tuple[int, Hashable]]) -> Iterator[Finding]:
    first_lines: dict[Hashable, int] = {}
    for line, value in located:
        if value in first_lines:
            yield line, f"{what} {value} is already given on line {first_lines[value]}"
        else:
            first_lines[value] = line


def _check_switch(switch: Record) -> Iterator[Finding]:
    if switch.get("target") != "tofino":
        if switch.given("server") and not switch.refused("target"):
            yield switch.lines["server"], "'server' needs 'target: tofino'"
        return
    if not switch.given("pipeline"):
        yield switch.line, "'target: tofino' needs 'pipeline', a directory that `make tofino` wrote"
    if switch.get("server") is not SDE and not switch.refused("server"):
        if switch.given("interfaces"):
            yield switch.lines["interfaces"], "Stratum reports port state itself: drop 'interfaces'"
        if switch.get("device_id") == 0:
            yield switch.lines["device_id"], "Stratum's device_id is its node id, which is never 0"


def _core_ports(config: Record) -> set[int]:
    return {port for _, port in _column(config.list_at("core_ports"), "port")}


def _check_next_hop_ports(config: Record) -> Iterator[Finding]:
    entries = config.list_at("core_ports")
    if not entries.complete or any(entry.get("port") is None for entry in entries):
        return
    core_ports = _core_ports(config)
    for line, port in _column([*config.list_at("tunnels"), *config.list_at("transit")], "port"):
        if port not in core_ports:
            yield line, f"port {port} is not a core port; list it under 'core_ports'"


def _check_incoming_labels(config: Record) -> Iterator[Finding]:
    """A label that arrives must have one meaning."""
    local = config.list_at("local_tunnel_labels").located
    labels = sorted(local + _column(config.list_at("transit"), "label"))
    yield from _repeats("incoming label", labels)

    pool, which = config.get("labels"), "the label pool"
    peers = config.record_at("bgp").list_at("peers")
    relays = any(peer.get("next_hop_self") or peer.get("u_pe") for peer in peers)
    if not config.given("labels") and (
        relays or config.given("ldp") or config.record_at("services").lines
    ):
        pool, which = _DEFAULT_POOL, "the default label pool"
    yield from check_label_bases(config.record_at("services"), pool)
    for line, label in labels:
        if pool and label in pool:
            yield line, f"label {label} is inside {which} {pool[0]}-{pool[-1]} ('labels')"


def _check_peers(bgp: Record) -> Iterator[Finding]:
    addresses = _column(bgp.list_at("peers"), "address")
    yield from _repeats("peer", addresses)
    for line, passive in _column(bgp.list_at("peers"), "passive"):
        if passive and not bgp.given("listen"):
            yield line, "a passive peer needs 'listen' under 'bgp', or it can never connect"
    if listen := bgp.get("listen"):
        local, _ = listen
        for line, peer in addresses:
            if peer.version != local.version:
                yield line, f"peer {peer} is IPv{peer.version}, but 'listen' is IPv{local.version}"


def _check_roles(config: Record) -> Iterator[Finding]:
    if not (config.given("switch") or config.given("bgp")):
        yield config.line, "the configuration needs 'switch', or 'bgp' for a route reflector"
    yield from check_borders(config)


def _check_route_distinguishers(services: Record) -> Iterator[Finding]:
    owners: dict[Hashable, str] = {}
    for name, service in services.values.items():
        rd = service.get("rd")
        if rd is not None and (owner := owners.setdefault(rd, name)) != name:
            cause = f"service {quote(name)} has the same rd as service {quote(owner)}: {rd}"
            # A merged key's line is in the service that it came from.
            yield max(service.lines["rd"], services.lines[name]), cause


def _targets(service: Record, key: str) -> list[Hashable]:
    return [service.get("route_target")] if service.get("route_target") else [*service.list_at(key)]


def _check_local_targets(services: Record) -> Iterator[Finding]:
    exporters: dict[Hashable, dict[int, str]] = {}  # by target, then site id
    for name, service in services.values.items():
        site_ids = (
            site_id for _, site_id in _column([service, *service.list_at("sites")], "site_id")
        )
        for site_id, target in product(site_ids, _targets(service, "export_targets")):
            if (other := exporters.setdefault(target, {}).setdefault(site_id, name)) != name:
                cause = (
                    f"services {quote(other)} and {quote(name)} both export {target} as site "
                    f"{site_id}, so other PEs could not tell their frames apart"
                )
                yield services.lines[name], cause
    for name, service in services.values.items():
        has_blocks = service.given("site_id") or service.given("sites")
        for target in _targets(service, "import_targets") if has_blocks else ():
            others = (other for other in exporters.get(target, {}).values() if other != name)
            if other := next(others, ""):
                cause = (
                    f"service {quote(name)} imports {target} from service {quote(other)}, but no "
                    "pseudowire joins two services on one PE: put their circuits in one service"
                )
                yield services.lines[name], cause


class _Claim(NamedTuple):
    circuit: Circuit
    service: str
    line: int


class _CircuitClaims:
    """Keeps circuits disjoint: else a customer could add a tag and land in another VPN."""

    def __init__(self) -> None:
        self._exact: dict[tuple[int, ...], _Claim] = {}
        self._within: dict[tuple[int, ...], _Claim] = {}

    def add(self, claim: _Claim) -> _Claim | None:
        """Takes the circuit, or returns the earlier claim that it clashes with."""
        path = (claim.circuit.port, *claim.circuit.tags)
        prefixes = [path[:length] for length in range(1, len(path) + 1)]
        for earlier in (self._within.get(path), *map(self._exact.get, prefixes)):
            if earlier is not None:
                return earlier
        self._exact[path] = claim
        for prefix in prefixes:
            self._within.setdefault(prefix, claim)
        return None


def _check_circuits(config: Record) -> Iterator[Finding]:
    core_ports = _core_ports(config)
    claims = _CircuitClaims()
    count = 0
    for name, service in config.record_at("services").values.items():
        for line, circuits in _circuit_entries(service):
            for circuit in circuits:
                if circuit.port in core_ports:
                    yield line, f"port {circuit.port} is a core port, so it cannot hold a circuit"
                    break
                count += 1
                if count > MAX_CIRCUITS:
                    yield line, f"more than the limit of {MAX_CIRCUITS:,} circuits"
                    return
                claim = _Claim(circuit, name, line)
                if earlier := claims.add(claim):
                    yield line, _explain_clash(claim, earlier)
                    break  # one error is enough for a whole VLAN range


def _circuit_entries(service: Record) -> Iterator[tuple[int, Iterable[Circuit]]]:
    for line, entry in service.list_at("circuits").located:
        yield line, _circuits_of_entry(entry)
    for line, entry in service.list_at("sites").located + service.list_at("pools").located:
        yield line, circuits_of_site(entry)
    lone = service.record_at("circuit")
    if lone.get("port") is not None and not any(map(lone.refused, ("vlan", "inner_vlan"))):
        yield lone.line, [Circuit(lone.get("port"), lone.get("vlan"), lone.get("inner_vlan"))]


def _circuits_of_entry(entry: Record) -> Iterator[Circuit]:
    port, inner_vlan = entry.get("port"), entry.get("inner_vlan")
    if port is None or entry.refused("inner_vlan"):
        return
    if not any(entry.given(key) for key in ("vlan", "inner_vlan", "tpid")):
        yield Circuit(port)
    for span in entry.list_at("vlan"):
        yield from (Circuit(port, vlan, inner_vlan) for vlan in span)


def _explain_clash(claim: _Claim, earlier: _Claim) -> str:
    ours = f"{claim.circuit} of service {quote(claim.service)}"
    theirs = f"service {quote(earlier.service)} (line {earlier.line})"
    if claim.circuit == earlier.circuit:
        return f"{ours} is already a circuit of {theirs}"
    return (
        f"{ours} overlaps {earlier.circuit} of {theirs}: "
        "a customer's own tag could carry frames from one into the other"
    )
