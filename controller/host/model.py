"""What the kernel knows of the network, as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

Neighbor = tuple[int, IPv4Address]
"""A switch port, and an address on its link."""


class TapSettings(NamedTuple):
    name: str
    mac: int
    mtu: int


class Gateway(NamedTuple):
    port: int
    address: IPv4Address | None
    """None when directly connected: the next hop is the destination itself."""


@dataclass(frozen=True, slots=True)
class Kernel:
    routes: Mapping[IPv4Network, tuple[Gateway, ...]] = field(default_factory=dict)
    """The main table's best. One that no tap can carry has no gateways, and hides shorter ones."""
    neighbors: Mapping[Neighbor, int] = field(default_factory=dict)
    """The MAC of each usable neighbour."""
    addresses: frozenset[IPv4Address] = frozenset()
    """Our own, on the taps and on loopback, less 127/8."""
