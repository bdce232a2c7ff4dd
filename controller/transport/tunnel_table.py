"""Finds the tunnel to an address."""

from collections.abc import Iterable

from bgp import IPAddress
from controller.config.model import Tunnel


class TunnelTable:
    """Tunnels by the prefix that they lead to."""

    def __init__(self, tunnels: Iterable[Tunnel]) -> None:
        self._by_mask: dict[tuple[int, int], dict[int, Tunnel]] = {}
        for tunnel in sorted(tunnels, key=lambda tunnel: -tunnel.to.prefixlen):
            networks = self._by_mask.setdefault((tunnel.to.version, int(tunnel.to.netmask)), {})
            networks[int(tunnel.to.network_address)] = tunnel

    def longest_match(self, address: IPAddress) -> Tunnel | None:
        for (version, mask), networks in self._by_mask.items():
            if version == address.version and (tunnel := networks.get(int(address) & mask)):
                return tunnel
        return None
