"""Checks on which options of one VPLS go together."""

from collections.abc import Iterator

from controller.config.fields import Finding, Record
from controller.config.service_model import FlowLabel

MOST_COMMUNITIES = 400  # a span's VLANs and targets all travel in one UPDATE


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


def check_vlan_span(service: Record) -> Iterator[Finding]:
    room = MOST_COMMUNITIES - max(len(service.list_at("export_targets").located), 1)
    if (count := len({vlan for span in service.list_at("vlan_span") for vlan in span})) > room:
        cause = f"a span of {count} VLANs does not fit a BGP message: give at most {room}"
        yield service.lines["vlan_span"], f"{cause}, or leave it out to get every VLAN"


def check_draft_flags(service: Record) -> Iterator[Finding]:
    if not service.given("draft_flags"):
        return
    flags, line = service.record_at("draft_flags"), service.lines["draft_flags"]
    if service.get("flow_label") not in (None, FlowLabel.NONE):
        yield line, "'draft_flags' and 'flow_label' give the same two bits different meanings"
    if flags.get("flood") and service.get("sequencing"):
        yield line, "one flooded frame cannot be in sequence for several u-PEs: drop 'sequencing'"
    circuits = service.list_at("circuits")
    strips = flags.get("strip_vlan")
    if strips is None:
        strips = any(circuit.given("vlan") for circuit in circuits)
    for at, circuit in circuits.located:
        if circuit.given("inner_vlan"):
            yield at, "the P flag of 'draft_flags' describes one tag, so no 'inner_vlan'"
        elif strips and not circuit.given("vlan") and not flags.refused("strip_vlan"):
            yield at, "this service's 'draft_flags' say that it strips a tag, so give a 'vlan'"
    vlans = {vlan for circuit in circuits for span in circuit.list_at("vlan") for vlan in span}
    if (
        not strips
        and len(vlans) > 1
        and not (service.get("learning") or service.refused("learning"))
    ):
        yield line, "with 'strip_vlan: false', circuits on several VLANs need 'learning: qualified'"
