"""A checked topology, as frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Interface, IPv4Network, IPv6Interface
from pathlib import Path

from bmv2_env.errors import LabError

LAST_PORT = 509  # 510 is the CPU port, and bmv2 drops what is sent to 511


@dataclass(frozen=True, slots=True)
class FrrSetup:
    config: str  # the text
    daemons: tuple[str, ...]  # besides zebra


@dataclass(frozen=True, slots=True)
class Router:
    """A controller and its switch."""

    name: str
    config: Path
    switch_address: str | None  # None when the configuration has no switch
    address: IPv4Interface | IPv6Interface | None = None  # on the management network, for BGP
    pseudowires: int = 0  # the lab is ready once this many are up
    loopback: IPv4Address | None = None
    taps: Mapping[str, IPv4Interface] = field(default_factory=dict)
    frr: FrrSetup | None = None

    @property
    def in_band_addresses(self) -> list[IPv4Address]:
        on_taps = [each.ip for each in self.taps.values()]
        return [self.loopback, *on_taps] if self.loopback else on_taps


@dataclass(frozen=True, slots=True)
class Host:
    name: str
    address: IPv4Interface | None = None
    mac: str | None = None
    customers: tuple[str, ...] = ()  # several for a hub, whose spokes have one each
    gateway: IPv4Address | None = None


@dataclass(frozen=True, slots=True)
class Bridge:
    """A customer's Ethernet switch."""

    name: str
    stp: bool = False
    priority: int = 0x8000  # the lowest is the root of the tree


@dataclass(frozen=True, slots=True)
class IpInterface:
    address: IPv4Interface
    mac: str | None


@dataclass(frozen=True, slots=True)
class IpRouter:
    """A Linux node that forwards IPv4."""

    name: str
    interfaces: Mapping[int, IpInterface]
    routes: Mapping[IPv4Network, IPv4Address]


@dataclass(frozen=True, slots=True)
class End:
    """Where a link plugs in."""

    node: str
    port: int = 0


@dataclass(frozen=True, slots=True)
class Link:
    """A cable. With `tags`, frames carry them at the second end, which other links may share."""

    ends: tuple[End, End]
    mtu: int = 1500
    tags: tuple[tuple[int, int], ...] = ()  # (TPID, VLAN id), outermost first


@dataclass(frozen=True, slots=True)
class Topology:
    routers: Mapping[str, Router]
    hosts: Mapping[str, Host]
    links: tuple[Link, ...]
    bridges: Mapping[str, Bridge] = field(default_factory=dict)
    ip_routers: Mapping[str, IpRouter] = field(default_factory=dict)

    @property
    def nodes(self) -> list[str]:
        return [*self.routers, *self.hosts, *self.bridges, *self.ip_routers]

    def interface(self, end: End) -> str:
        return f"port{end.port}" if end.node in self.routers else f"eth{end.port}"

    def ports(self, node: str) -> dict[int, str]:
        """The interface of each port that has a link."""
        ends = (end for link in self.links for end in link.ends if end.node == node)
        return {end.port: self.interface(end) for end in ends}

    def router(self, name: str) -> Router:
        if name not in self.routers:
            raise LabError(f"the lab has no router '{name}': it has {', '.join(self.routers)}")
        return self.routers[name]

    def check_node(self, name: str) -> None:
        if name not in self.nodes:
            raise LabError(f"the lab has no node '{name}': it has {', '.join(self.nodes)}")
