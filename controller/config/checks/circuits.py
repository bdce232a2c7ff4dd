"""Checks that every frame belongs to one circuit at most."""

from collections.abc import Iterable, Iterator

from controller.config.problems import quote
from controller.config.rules import Findings, Record, column
from controller.config.services.circuits import AttachmentCircuit, length_as_read, list_as_read

MAX_CIRCUITS = 500_000  # with VLAN ranges expanded

_Claim = tuple[AttachmentCircuit, str, int]  # with its service and line


def check_circuits(config: Record) -> Findings:
    """Circuits must be disjoint: else a customer could add a tag and land in another VPN."""
    services = config.record_at("services").values
    count = 0
    for line, length in (each for service in services.values() for each in _lengths(service)):
        if (count := count + length) > MAX_CIRCUITS:
            yield line, f"more than the limit of {MAX_CIRCUITS:,} circuits"
            return
    core_ports = {port for _, port in column(config.list_at("core_ports"), "port")}
    # By port and tags: the circuit that is just that, and the first that starts with it.
    exact: dict[tuple[int, ...], _Claim] = {}
    within: dict[tuple[int, ...], _Claim] = {}
    for name, service in services.items():
        for line, circuits in _circuit_entries(service):
            for circuit in circuits:
                if circuit.port in core_ports:
                    yield line, f"port {circuit.port} is a core port, so it cannot hold a circuit"
                    break
                path = (circuit.port, *circuit.tags)
                if earlier := within.get(path) or exact.get(path[:1]) or exact.get(path[:2]):
                    yield line, _explain_clash(circuit, name, earlier)
                    break  # one error is enough for a whole VLAN range
                exact[path] = claim = circuit, name, line
                for length in (1, 2, 3):
                    within.setdefault(path[:length], claim)


def _lengths(service: Record) -> Iterator[tuple[int, int]]:
    """Each entry's line, and how many circuits it stands for. It makes none of them."""
    for line, entry in service.list_at("circuits").located:
        yield line, sum(map(len, entry.list_at("vlan"))) or 1
    for line, entry in service.list_at("sites").located + service.list_at("pools").located:
        yield line, length_as_read(entry)
    if service.get("circuit"):
        yield service.record_at("circuit").line, 1


def _circuit_entries(service: Record) -> Iterator[tuple[int, Iterable[AttachmentCircuit]]]:
    for line, entry in service.list_at("circuits").located:
        yield line, _circuits_of_entry(entry)
    for line, entry in service.list_at("sites").located + service.list_at("pools").located:
        yield line, list_as_read(entry)
    lone = service.record_at("circuit")
    if lone.get("port") is not None and not any(map(lone.refused, ("vlan", "inner_vlan"))):
        yield lone.line, [AttachmentCircuit(**lone.values)]


def _circuits_of_entry(entry: Record) -> Iterator[AttachmentCircuit]:
    port, inner_vlan = entry.get("port"), entry.get("inner_vlan")
    if port is None or entry.refused("inner_vlan"):
        return
    if not any(entry.given(key) for key in ("vlan", "inner_vlan", "tpid")):
        yield AttachmentCircuit(port)
    for span in entry.list_at("vlan"):
        yield from (AttachmentCircuit(port, vlan, inner_vlan) for vlan in span)


def _explain_clash(circuit: AttachmentCircuit, service: str, earlier: _Claim) -> str:
    other, owner, line = earlier
    ours, theirs = f"{circuit} of service {quote(service)}", f"service {quote(owner)} (line {line})"
    if circuit.tags == other.tags:
        return f"{ours} is already a circuit of {theirs}"
    risk = "a customer's own tag could carry frames from one into the other"
    return f"{ours} overlaps {other} of {theirs}: {risk}"
