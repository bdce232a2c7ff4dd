"""Rules about which keys of one section go together."""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.config.fields import Finding, Record
from controller.config.model import FlowLabel


@dataclass(frozen=True)
class Needs:
    """`key` means nothing without `other`."""

    key: str
    other: str

    def __call__(self, record: Record) -> Iterator[Finding]:
        if _in_use(record, self.key) and not _in_use(record, self.other):
            yield record.lines[self.key], f"'{self.key}' needs '{self.other}'"


@dataclass(frozen=True)
class Either:
    """Exactly one of two groups of keys is given, and given whole."""

    first: tuple[str, ...]
    second: tuple[str, ...]

    def __call__(self, record: Record) -> Iterator[Finding]:
        first = [key for key in self.first if _in_use(record, key)]
        second = [key for key in self.second if _in_use(record, key)]
        if first and second:
            yield max(record.lines[key] for key in first + second), f"give {self}, not both"
        elif tuple(first) != self.first and tuple(second) != self.second:
            yield record.line, f"give {self}"

    def __str__(self) -> str:
        groups = (" with ".join(map(repr, group)) for group in (self.first, self.second))
        return "either " + " or ".join(groups)


def check_sequencing(service: Record) -> Iterator[Finding]:
    if service.get("sequencing") and service.get("control_word") is False:
        yield service.lines["sequencing"], "'sequencing' needs the control word, which is off"
    if service.get("sequencing") and service.get("flow_label") not in (None, FlowLabel.NONE):
        cause = "'flow_label' lets the core reorder frames, which 'sequencing' would then drop"
        yield service.lines["flow_label"], cause


def check_multihoming(service: Record) -> Iterator[Finding]:
    imports, exports = (set(service.list_at(key)) for key in ("import_targets", "export_targets"))
    if service.given("multihoming") and imports and exports and imports.isdisjoint(exports):
        cause = "the site's PEs must hear each other: import one of the targets that it exports"
        yield service.lines["multihoming"], cause


def check_static_macs(service: Record) -> Iterator[Finding]:
    first_lines: dict[object, int] = {}
    for circuit in service.list_at("circuits"):
        statics = circuit.list_at("static_macs").located
        if statics and sum(map(len, circuit.list_at("vlan"))) > 1:
            yield circuit.lines["static_macs"], "'static_macs' needs one circuit, not several VLANs"
        for line, static in statics:
            if static.given("vlan") and not (
                service.get("learning") or service.refused("learning")
            ):
                yield line, "a static MAC's 'vlan' needs 'learning: qualified'"
            station = (static.get("vlan"), static.get("mac"))
            if station in first_lines:
                yield line, f"this static MAC is already given on line {first_lines[station]}"
            elif static.get("mac"):
                first_lines[station] = line


def _in_use(record: Record, key: str) -> bool:
    return record.given(key) and record.get(key) is not False
