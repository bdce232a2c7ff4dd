"""The keys of a point-to-point service that need more than a declaration."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bgp import ENCAPSULATIONS
from controller.config import assemble
from controller.config.fields import Finding, Record
from controller.config.problems import quote
from controller.config.service_model import (
    ETHERNET_ENCAPSULATIONS,
    IP_INTERWORKING,
    TAGGED_MODE,
    Circuit,
    VpwsConfig,
    VpwsSite,
)

SITE_IDS = 2**16
MOST_CIRCUITS = 4094  # of one site, whose status vector must fit an UPDATE


def encapsulation(text: str) -> int:
    name = text.lower()
    if ENCAPSULATIONS.get(name) in (*ETHERNET_ENCAPSULATIONS, IP_INTERWORKING):
        return ENCAPSULATIONS[name]
    if name.startswith(
        ("frame-relay", "atm", "ppp", "hdlc", "cisco", "tdm", "satop", "ces", "sonet")
    ):
        raise ValueError(f"a P4 switch has only Ethernet ports, so no {quote(text)} circuits")
    raise ValueError(f"expected ethernet, ethernet-vlan or ip, found {quote(text)}")


def service(**keys: Any) -> assemble.UnnamedService:
    return partial(VpwsConfig, **assemble.with_targets(**keys))


def site(
    site_id: int,
    first_remote_site: int = 0,
    label_base: int | None = None,
    ce_mac: int | None = None,
    ce_macs: Mapping[int, int] | None = None,
    **where: Any,
) -> VpwsSite:
    circuits = (
        replace(circuit, ce_mac=(ce_macs or {}).get(remote_site, ce_mac))
        for remote_site, circuit in enumerate(circuits_from(**where), first_remote_site)
    )
    return VpwsSite(site_id, first_remote_site, tuple(circuits), label_base)


def circuits_from(
    port: int = 0, vlans: tuple[range, ...] = (), ports: tuple[range, ...] = (), **same: Any
) -> Iterator[Circuit]:
    yield from (Circuit(port, vlan, **same) for vlan in assemble.flatten(vlans))
    yield from (Circuit(each) for each in assemble.flatten(ports))


def circuits_of_site(entry: Record) -> list[Circuit]:
    """Of a site as read, leaving out what was refused."""
    vlans = tuple(entry.list_at("vlans")) if entry.get("port") is not None else ()
    ports = tuple(entry.list_at("ports"))
    if sum(map(len, (*vlans, *ports))) > MOST_CIRCUITS:
        return []
    return list(circuits_from(entry.get("port"), vlans, ports))


def check_sites(record: Record) -> Iterator[Finding]:
    first_lines: dict[int, int] = {}
    for line, entry in record.list_at("sites").located:
        count = sum(map(len, (*entry.list_at("vlans"), *entry.list_at("ports"))))
        if (site_id := entry.get("site_id")) in first_lines:
            yield line, f"site {site_id} is already given on line {first_lines[site_id]}"
        elif site_id is not None:
            first_lines[site_id] = line
        if count > MOST_CIRCUITS:
            yield line, f"a site has at most {MOST_CIRCUITS} circuits, not {count}"
        elif (entry.get("first_remote_site") or 0) + count > SITE_IDS:
            yield line, f"its last circuit would lead to a site id above {SITE_IDS - 1}"
        if entry.given("ports") and record.get("encapsulation") == TAGGED_MODE:
            yield entry.lines["ports"], "'ethernet-vlan' needs 'port' and 'vlans', not whole ports"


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
