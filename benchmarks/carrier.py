"""A PE with many services, each with four remote sites: its configuration and its routes."""

from ipaddress import IPv4Address
from pathlib import Path

from bgp import (
    FLAG_CONTROL_WORD,
    VPLS_ENCAPSULATION,
    LabelBlock,
    Layer2Info,
    PathAttributes,
    Route,
    RouteDistinguisher,
    RouteTarget,
)

SERVICES = 8000
MACS_PER_SERVICE = 80
REMOTE_SITES = range(2, 6)
ASN = 65000
SWITCH = "127.0.0.1:9559"
BGP = "127.0.0.1", 1179
FIRST_PORT = 2
_VLANS = 4000


def circuit_of(service: int) -> tuple[int, int]:
    """Its port and VLAN."""
    return FIRST_PORT + service // _VLANS, 1 + service % _VLANS


def write_config(
    directory: Path,
    services: int,
    pipeline: Path | None = None,
    mac_aging: int = 3600,
    second_core_port: bool = False,
) -> Path:
    second = '\n  - {port: 20, mac: "02:00:00:00:01:02"}' if second_core_port else ""
    head = f"""\
router_id: 192.0.2.1
asn: {ASN}
state_dir: state
labels: 100000-399999
switch: {{address: "{SWITCH}"{f', pipeline: "{pipeline}"' if pipeline else ""}}}
bgp:
  listen: {BGP[0]}:{BGP[1]}
  peers:
    - {{address: {BGP[0]}, asn: {ASN}, passive: true, hold_time: 3}}
core_ports:
  - {{port: 1, mac: "02:00:00:00:01:01"}}{second}
tunnels:
  - {{to: 10.0.0.0/8, port: 1, next_hop_mac: "02:00:00:00:09:01", labels: [16000]}}
services:
"""
    each = """\
  vpn{0}:
    rd: 192.0.2.1:{0}
    route_target: {asn}:{0}
    site_id: 1
    mac_aging: {mac_aging}
    mac_limit: 100000
    circuits:
      - {{port: {1}, vlan: {2}}}
"""
    path = directory / "pe.yaml"
    path.write_text(
        head
        + "".join(
            each.format(n, *circuit_of(n), asn=ASN, mac_aging=mac_aging) for n in range(services)
        )
    )
    return path


def route(service: int, site: int, generation: int = 0, pe_number: int | None = None) -> Route:
    """Each site is on a PE of its own. Each generation has other labels."""
    pe, offset = IPv4Address("10.0.0.0") + (pe_number or site), 1
    base = 100_000 * (1 + generation % 8) + 8 * service
    return Route(
        LabelBlock(RouteDistinguisher.parse(f"{pe}:{service}"), site, offset, 8, base),
        PathAttributes(
            pe,
            frozenset([RouteTarget.parse(f"{ASN}:{service}")]),
            Layer2Info(VPLS_ENCAPSULATION, FLAG_CONTROL_WORD, 1500),
            local_pref=100,
        ),
    )


def all_routes(services: int) -> list[Route]:
    """PE by PE, as a reflector would have heard them."""
    return [route(service, site) for site in REMOTE_SITES for service in range(services)]
