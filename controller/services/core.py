"""The core as this router sees it: the path to each PE, and of each transit label."""

from collections.abc import Set
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

from controller.config.model import EXPLICIT_NULLS, Config, NextHop, Transit
from controller.services.model import Path
from controller.services.pool import Pool

OWNER = ""  # in the pools, where every service has a name


@dataclass(frozen=True, slots=True)
class Neighbor:
    """Where transit labels lead."""

    logical_port: int
    path: Path


class Core:
    def __init__(self, config: Config, tunnel_ids: Pool, logical_ports: Pool, now: float) -> None:
        self.ports = config.core_ports
        self.local_labels = config.local_tunnel_labels.union(EXPLICIT_NULLS)

        # A tunnel keeps its id when its next hop changes, so its pseudowires are not rewritten.
        to_pes = {f"to {tunnel.to}": tunnel.next_hop for tunnel in config.tunnels}
        to_neighbors = {_name(transit.next_hop): transit.next_hop for transit in config.transit}
        next_hops = to_pes | to_neighbors
        ids = tunnel_ids.lease(OWNER, dict.fromkeys(next_hops, 1), now)
        paths = {
            name: Path(path_id, self.ports[next_hops[name].port], next_hops[name])
            for name, path_id in ids.items()
        }
        self.paths = tuple(paths.values())

        ports = logical_ports.lease(OWNER, dict.fromkeys(to_neighbors, 1), now)
        self.transit: dict[Transit, Neighbor] = {
            transit: Neighbor(ports[name], paths[name])
            for transit in config.transit
            if (name := _name(transit.next_hop)) in ports and name in paths
        }
        self.complete = len(paths) == len(next_hops) and len(ports) == len(to_neighbors)

        self._by_prefix: dict[tuple[int, int], dict[int, Path]] = {}
        for tunnel in sorted(config.tunnels, key=lambda tunnel: -tunnel.to.prefixlen):
            if path := paths.get(f"to {tunnel.to}"):
                networks = self._by_prefix.setdefault(
                    (tunnel.to.version, int(tunnel.to.netmask)), {}
                )
                networks[int(tunnel.to.network_address)] = path

    def path_to(self, pe: IPv4Address | IPv6Address, down_ports: Set[int]) -> Path | str:
        """The tunnel with the longest match, or why there is none."""
        for (version, mask), networks in self._by_prefix.items():
            if version == pe.version and (path := networks.get(int(pe) & mask)):
                # No falling back to a shorter match: its labels may lead to another PE.
                if path.core_port.port in down_ports:
                    return f"no tunnel to {pe}: core port {path.core_port.port} is down"
                return path
        return f"no tunnel to {pe}"


def _name(next_hop: NextHop) -> str:
    return f"via {next_hop.port} {next_hop.mac:012x} {list(next_hop.labels)}"
