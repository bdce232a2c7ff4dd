"""Rules about which keys of one section go together."""

from collections.abc import Iterator
from dataclasses import dataclass

from controller.config.fields import Finding, Record
from controller.config.model import MAX_LABELS_IN_GRE
from controller.config.service_model import FlowLabel

MOST_COMMUNITIES = 400  # a span's VLANs and targets all travel in one UPDATE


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


def check_core_port(port: Record) -> Iterator[Finding]:
    if port.given("tap") and port.given("address"):
        yield port.lines["address"], "the host answers ARP on a 'tap': give the tap its address"


def check_tunnel(tunnel: Record) -> Iterator[Finding]:
    to = tunnel.get("to")
    is_host = to is None or (to.version == 4 and to.num_addresses == 1)
    if tunnel.get("announce") and not is_host:
        yield tunnel.lines["announce"], "'announce' needs 'to' to be one IPv4 address"
    if tunnel.get("type") == "ip":
        for key in filter(tunnel.given, ("labels", "announce")):
            yield tunnel.lines[key], f"'type: ip' is a route for L2TP, and takes no '{key}'"
        if to and to.version != 4:
            yield tunnel.lines["to"], "L2TP runs over IPv4 alone"
    if tunnel.get("type") == "gre":
        if not (is_host or tunnel.given("destination")):
            yield tunnel.line, "a GRE tunnel needs 'destination', unless 'to' is one IPv4 address"
        if len(tunnel.list_at("labels").located) > MAX_LABELS_IN_GRE:
            yield tunnel.lines["labels"], f"a GRE tunnel takes at most {MAX_LABELS_IN_GRE} label"
    elif not tunnel.refused("type"):
        for key in filter(tunnel.given, ("source", "destination")):
            yield tunnel.lines[key], f"'{key}' needs 'type: gre'"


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


def _in_use(record: Record, key: str) -> bool:
    return record.given(key) and record.get(key) is not False
