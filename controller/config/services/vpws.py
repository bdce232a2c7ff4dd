"""A service of `type: vpws`: point-to-point circuits that BGP signals (RFC 6624)."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from bgp import RouteDistinguisher
from controller.config.common import INCOMING_LABEL, MAC, RD, SITE_ID
from controller.config.fields import ListOf, MapOf, Scalar, Section
from controller.config.patterns import keywords
from controller.config.rules import Findings, Record
from controller.config.services import circuits
from controller.config.services.base import TARGETS, CommonConfig, service
from controller.config.services.circuits import LIST_KEYS, AttachmentCircuit

LAST_SITE_ID = 0xFFFF


@dataclass(frozen=True, slots=True)
class VpwsSite:
    """A CE, with a circuit for each site id from `first_remote_site` on."""

    site_id: Annotated[int, SITE_ID]
    first_remote_site: Annotated[int, SITE_ID]
    circuits: Annotated[tuple[AttachmentCircuit, ...], LIST_KEYS]
    label_base: Annotated[int | None, INCOMING_LABEL] = None
    _ce_mac: ClassVar = MAC
    _ce_macs: ClassVar = MapOf(SITE_ID, MAC)  # by remote site

    @property
    def reach(self) -> range:
        return range(self.first_remote_site, self.first_remote_site + len(self.circuits))

    def circuit_to(self, site_id: int) -> AttachmentCircuit:
        return self.circuits[self.reach.index(site_id)]


def _site(first_remote_site: int = 0, ce_mac: int | None = None, **same: Any) -> VpwsSite:
    ce_macs = same.pop("ce_macs", {})
    numbered = enumerate(circuits.take_list(same), first_remote_site)
    made = tuple(replace(each, ce_mac=ce_macs.get(remote, ce_mac)) for remote, each in numbered)
    return VpwsSite(first_remote_site=first_remote_site, circuits=made, **same)


SITE = Section("a site", VpwsSite, circuits.LIST_RULES, _site)
_ENCAPSULATION = Scalar(circuits.encapsulation, keywords(*circuits.CIRCUIT_TYPES))


@dataclass(frozen=True, slots=True, kw_only=True)
class VpwsConfig(CommonConfig):
    """This PE's sites in a point-to-point VPN whose label blocks BGP carries."""

    rd: Annotated[RouteDistinguisher, RD]
    encapsulation: Annotated[int, _ENCAPSULATION]
    sites: Annotated[tuple[VpwsSite, ...], ListOf(SITE, allow_empty=False)]
    mac: Annotated[int | None, MAC] = None  # the PE's own, under IP interworking

    @property
    def site_ids(self) -> tuple[int, ...]:
        return tuple(site.site_id for site in self.sites)

    @property
    def circuits(self) -> tuple[AttachmentCircuit, ...]:
        return tuple(circuit for site in self.sites for circuit in site.circuits)


def _check(record: Record) -> Findings:
    yield from circuits.check_lists("site", record)
    sites = record.list_at("sites")
    for line, site in sites.located:
        count = circuits.count_as_read(site)
        last = (site.get("first_remote_site") or 0) + count - 1
        if count <= circuits.MOST_CIRCUITS and last > LAST_SITE_ID:
            yield line, f"its last circuit would lead to a site id above {LAST_SITE_ID}"
    if record.get("encapsulation") not in (circuits.IP_INTERWORKING, None):
        for each in (record, *sites):
            yield from each.forbid("'{}' needs 'encapsulation: ip'", "mac", "ce_mac", "ce_macs")
    for site in sites:
        first, count = site.get("first_remote_site") or 0, circuits.length_as_read(site)
        for site_id, line in site.record_at("ce_macs").lines.items():
            if count and isinstance(site_id, int) and site_id - first not in range(count):
                yield line, f"this site has no circuit to site {site_id}"


VPWS = service("a service", VpwsConfig, [_check, TARGETS])
