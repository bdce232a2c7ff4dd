"""Checks that every frame belongs to one circuit at most."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.config.checks.point_to_point import circuits_of_site
from controller.config.checks.router import core_port_numbers
from controller.config.fields import Finding, Record
from controller.config.problems import quote
from controller.config.service_model import AttachmentCircuit

MAX_CIRCUITS = 500_000  # with VLAN ranges expanded


class _Claim(NamedTuple):
    circuit: AttachmentCircuit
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


def check_circuits(config: Record) -> Iterator[Finding]:
    core_ports = core_port_numbers(config)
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


def _circuit_entries(service: Record) -> Iterator[tuple[int, Iterable[AttachmentCircuit]]]:
    for line, entry in service.list_at("circuits").located:
        yield line, _circuits_of_entry(entry)
    for line, entry in service.list_at("sites").located + service.list_at("pools").located:
        yield line, circuits_of_site(entry)
    lone = service.record_at("circuit")
    if lone.get("port") is not None and not any(map(lone.refused, ("vlan", "inner_vlan"))):
        yield (
            lone.line,
            [AttachmentCircuit(lone.get("port"), lone.get("vlan"), lone.get("inner_vlan"))],
        )


def _circuits_of_entry(entry: Record) -> Iterator[AttachmentCircuit]:
    port, inner_vlan = entry.get("port"), entry.get("inner_vlan")
    if port is None or entry.refused("inner_vlan"):
        return
    if not any(entry.given(key) for key in ("vlan", "inner_vlan", "tpid")):
        yield AttachmentCircuit(port)
    for span in entry.list_at("vlan"):
        yield from (AttachmentCircuit(port, vlan, inner_vlan) for vlan in span)


def _explain_clash(claim: _Claim, earlier: _Claim) -> str:
    ours = f"{claim.circuit} of service {quote(claim.service)}"
    theirs = f"service {quote(earlier.service)} (line {earlier.line})"
    if claim.circuit == earlier.circuit:
        return f"{ours} is already a circuit of {theirs}"
    return (
        f"{ours} overlaps {earlier.circuit} of {theirs}: "
        "a customer's own tag could carry frames from one into the other"
    )
