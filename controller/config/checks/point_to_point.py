"""Checks on the sites of a point-to-point service."""

from collections.abc import Iterator

from controller.config.assemble_services import circuits_from
from controller.config.checks.repeats import column, repeats
from controller.config.fields import Finding, Record
from controller.config.service_model import IP_INTERWORKING, TAGGED_MODE, AttachmentCircuit

SITE_IDS = 2**16
MOST_CIRCUITS = 4094  # of one site, whose status vector must fit an UPDATE


def circuits_of_site(entry: Record) -> list[AttachmentCircuit]:
    """Of a site or pool as read, leaving out what was refused."""
    if _circuit_count(entry) > MOST_CIRCUITS:
        return []
    vlans = tuple(entry.list_at("vlans")) if entry.get("port") is not None else ()
    return list(circuits_from(entry.get("port"), vlans, tuple(entry.list_at("ports"))))


def _circuit_count(entry: Record) -> int:
    return sum(map(len, (*entry.list_at("vlans"), *entry.list_at("ports"))))


def check_circuit_lists(service: Record, what: str) -> Iterator[Finding]:
    """`what` is "site" or "pool"."""
    entries = service.list_at(f"{what}s")
    yield from repeats(what, column(entries, f"{what}_id"))
    for line, entry in entries.located:
        if (count := _circuit_count(entry)) > MOST_CIRCUITS:
            yield line, f"a {what} has at most {MOST_CIRCUITS} circuits, not {count}"
        if entry.given("ports") and service.get("encapsulation") == TAGGED_MODE:
            yield entry.lines["ports"], "'ethernet-vlan' needs 'port' and 'vlans', not whole ports"


def check_sites(service: Record) -> Iterator[Finding]:
    yield from check_circuit_lists(service, "site")
    for line, entry in service.list_at("sites").located:
        count = _circuit_count(entry)
        if count <= MOST_CIRCUITS and (entry.get("first_remote_site") or 0) + count > SITE_IDS:
            yield line, f"its last circuit would lead to a site id above {SITE_IDS - 1}"


def check_interworking(record: Record) -> Iterator[Finding]:
    if record.get("encapsulation") not in (IP_INTERWORKING, None):
        for entry in (record, *record.list_at("sites")):
            for key in filter(entry.given, ("mac", "ce_mac", "ce_macs")):
                yield entry.lines[key], f"'{key}' needs 'encapsulation: ip'"
    for entry in record.list_at("sites"):
        first, count = entry.get("first_remote_site") or 0, len(circuits_of_site(entry))
        for site_id, line in entry.record_at("ce_macs").lines.items():
            if count and isinstance(site_id, int) and site_id - first not in range(count):
                yield line, f"this site has no circuit to site {site_id}"


def check_label_bases(services: Record, pool: range | None) -> Iterator[Finding]:
    entries = (entry for each in services.values.values() for entry in each.list_at("sites"))
    runs = sorted(
        (base, base + len(circuits_of_site(entry)) - 1, entry.lines["label_base"])
        for entry in entries
        if (base := entry.get("label_base")) is not None
    )
    reached = (-1, 0)
    for first, last, line in runs:
        if pool and not (first in pool and max(first, last) in pool):
            yield line, f"labels {first}-{last} are not all in the pool {pool[0]}-{pool[-1]}"
        elif first <= reached[0]:
            yield line, f"labels {first}-{last} overlap those of 'label_base' on line {reached[1]}"
        reached = max(reached, (last, line))
