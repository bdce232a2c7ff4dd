"""Makes model values from checked keys, where the file and the model differ in shape.

A key that is named as in the model passes through `**same`, and needs nothing here.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from itertools import chain
from typing import Any, TypeVar

from bgp import RouteTarget, SpeakerConfig
from controller.config.model import (
    Circuit,
    Config,
    CorePort,
    NextHop,
    ServiceConfig,
    StormControl,
    SwitchConfig,
    Transit,
    Tunnel,
    VplsConfig,
)
from controller.targets import BMV2, STRATUM, Server

T = TypeVar("T")

UnnamedService = Callable[
    [str], ServiceConfig
]  # a service's name is its key in the mapping above it


def config(
    router_id: IPv4Address,
    asn: int | None = None,
    bgp: Mapping[str, Any] | None = None,
    services: Mapping[str, UnnamedService] | None = None,
    **same: Any,
) -> Config:
    return Config(
        router_id,
        bgp=None if bgp is None or asn is None else SpeakerConfig(router_id, asn, **bgp),
        services={name: service(name) for name, service in (services or {}).items()},
        **same,
    )


def switch(target: str = "bmv2", server: Server = STRATUM, **same: Any) -> SwitchConfig:
    server = BMV2 if target == "bmv2" else server
    return SwitchConfig(server=server, **{"device_id": server.device_id, **same})


def vpls(
    circuits: tuple[Circuit, ...],
    learning: bool = False,
    storm_control: StormControl | None = None,
    **same: Any,
) -> UnnamedService:
    if storm_control:
        circuits = tuple(
            replace(c, storm_control=c.storm_control or storm_control) for c in circuits
        )
    return partial(
        VplsConfig, circuits=circuits, qualified_learning=learning, **with_targets(**same)
    )


def with_targets(route_target: RouteTarget | None = None, **same: Any) -> dict[str, Any]:
    if route_target is not None:
        same["import_targets"] = same["export_targets"] = frozenset({route_target})
    return same


def storm_control(rate: int, burst: int | None = None) -> StormControl:
    return StormControl(rate, burst or max(rate // 10, 10))


def static_mac(mac: int, vlan: int = 0) -> tuple[int, int]:
    return vlan, mac


def circuits_of_entry(vlan: tuple[range, ...] = (), **same: Any) -> list[Circuit]:
    return [Circuit(vlan=tag, **same) for tag in flatten(vlan) or [None]]


def tunnel(
    to: IPv4Network | IPv6Network,
    port: int,
    next_hop_mac: int,
    labels: tuple[int, ...] = (),
    **same: Any,
) -> Tunnel:
    return Tunnel(to, NextHop(port, next_hop_mac, labels), **same)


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


def flatten(groups: Iterable[Iterable[T]]) -> tuple[T, ...]:
    return tuple(chain.from_iterable(groups))
