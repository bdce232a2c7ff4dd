"""Makes model values from checked keys, where the file and the model differ in shape.

A key that is named as in the model passes through `**same`, and needs nothing here.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from typing import Any, NamedTuple

from bgp import AddressFamily, PeerConfig, RouteTarget, SpanCodes, SpeakerConfig
from controller.config.assemble_services import UnnamedService
from controller.config.model import Config, CorePort, IpEnds, NextHop, SwitchConfig, Transit, Tunnel
from controller.config.service_model import (
    Signalling,
)
from controller.targets import BMV2, STRATUM, Server
from l2tp import EndpointConfig
from ldp import SpeakerConfig as LdpSpeakerConfig


class Peer(NamedTuple):
    session: PeerConfig
    flood_targets: frozenset[RouteTarget] | None  # None unless it is a u-PE
    core_port: int | None = None


def config(
    router_id: IPv4Address,
    asn: int | None = None,
    bgp: Mapping[str, Any] | None = None,
    services: Mapping[str, UnnamedService] | None = None,
    tunnels: Iterable["TunnelEntry"] = (),
    ldp: Mapping[str, Any] | None = None,
    l2tp: Mapping[str, Any] | None = None,
    **same: Any,
) -> Config:
    peers: Iterable[Peer] = (bgp or {}).get("peers", ())
    made = Config(
        router_id,
        bgp=None if bgp is None or asn is None else _speaker(router_id, asn, **bgp),
        services={name: service(name=name) for name, service in (services or {}).items()},
        tunnels=tuple(each.finish(router_id) for each in tunnels if each.type != "ip"),
        ip_routes=tuple(each.tunnel for each in tunnels if each.type == "ip"),
        u_pes={p.session.address: p.flood_targets for p in peers if p.flood_targets is not None},
        u_pe_ports={p.session.address: p.core_port for p in peers if p.core_port is not None},
        **same,
    )
    # A protocol runs if it has a section, or a service needs it.
    needed = {protocol for each in made.services.values() for protocol in each.protocols}
    if ldp is not None or Signalling.LDP in needed:
        keys = dict(ldp or {})
        transit = keys.pop("transit", True)
        speaker = LdpSpeakerConfig(router_id, interfaces=tuple(made.taps.values()), **keys)
        made = replace(made, ldp=speaker, ldp_transit=transit)
    if l2tp is not None or Signalling.L2TP in needed:
        made = replace(made, l2tp=EndpointConfig(router_id, **(l2tp or {})))
    return made


def _speaker(
    router_id: IPv4Address,
    asn: int,
    peers: Iterable[Peer] = (),
    vlan_span: SpanCodes | None = None,
    **same: Any,
) -> SpeakerConfig:
    sessions = tuple(each.session for each in peers)
    return SpeakerConfig(
        router_id, asn, peers=sessions, span_codes=vlan_span or SpanCodes(), **same
    )


def peer(
    u_pe: bool = False,
    flood_targets: frozenset[RouteTarget] = frozenset(),
    core_port: int | None = None,
    **same: Any,
) -> Peer:
    if u_pe:
        same["next_hop_self"] = True
    # A labelled route, in either direction, would get such a u-PE into every VPN of some PE.
    families = same.get("families", frozenset()) - {AddressFamily.LABELLED_UNICAST}
    if u_pe and families and "route_target_filter" in same:
        same["families"] = families
    return Peer(PeerConfig(**same), flood_targets if u_pe else None, core_port)


def switch(target: str = "bmv2", server: Server = STRATUM, **same: Any) -> SwitchConfig:
    server = BMV2 if target == "bmv2" else server
    return SwitchConfig(server=server, **{"device_id": server.device_id, **same})


class TunnelEntry(NamedTuple):
    tunnel: Tunnel
    type: str
    source: IPv4Address | None
    destination: IPv4Address | None

    def finish(self, router_id: IPv4Address) -> Tunnel:
        if self.type != "gre":
            return self.tunnel
        far = self.destination or IPv4Address(self.tunnel.to.network_address)
        next_hop = replace(self.tunnel.next_hop, gre=IpEnds(self.source or router_id, far))
        return replace(self.tunnel, next_hop=next_hop)


def tunnel(
    to: IPv4Network | IPv6Network,
    port: int,
    next_hop_mac: int,
    labels: tuple[int, ...] = (),
    type: str = "mpls",
    source: IPv4Address | None = None,
    destination: IPv4Address | None = None,
    **same: Any,
) -> TunnelEntry:
    plain = Tunnel(to, NextHop(port, next_hop_mac, labels), **same)
    return TunnelEntry(plain, type, source, destination)


def transit(
    port: int,
    next_hop_mac: int,
    swap: int | None = None,
    push: tuple[int, ...] = (),
    pop: bool = False,
    **same: Any,
) -> Transit:
    return Transit(swap=None if pop else swap, next_hop=NextHop(port, next_hop_mac, push), **same)


def by_port(core_ports: Iterable[CorePort]) -> dict[int, CorePort]:
    return {core_port.port: core_port for core_port in core_ports}
