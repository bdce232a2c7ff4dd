"""The core as this router sees it: the path to each PE, and of each transit label."""

from collections.abc import Iterable, Set

from bgp import IPAddress
from controller.config.model import EXPLICIT_NULLS, Config, NextHop, Transit, Tunnel
from controller.services.label_spaces import LabelSpaces
from controller.services.model import Neighbor, Path
from controller.services.pool import Pool
from controller.services.tunnel_table import TunnelTable

OWNER = ""  # in the pools, where every service has a name
MOST_KNOWN_PATHS = 4096


class Core:
    def __init__(
        self,
        config: Config,
        learned: Iterable[Tunnel],
        learned_transit: Iterable[Transit],
        tunnel_ids: Pool,
        logical_ports: Pool,
        now: float,
    ) -> None:
        self.ports = config.core_ports
        self.local_labels = config.local_tunnel_labels.union(EXPLICIT_NULLS)
        self.label_spaces = LabelSpaces.of(config)
        self.cpu_port = config.switch.cpu_port if config.switch else None
        tunnels, transits = (*config.tunnels, *learned), (*config.transit, *learned_transit)
        self._table = TunnelTable(each for each in tunnels if not each.next_hop.l2tp)

        # A tunnel keeps its id when its next hop changes, so its pseudowires are not rewritten.
        to_pes = {_tunnel_name(tunnel): tunnel.next_hop for tunnel in tunnels}
        in_transit = {_hop_name(transit.next_hop): transit.next_hop for transit in transits}
        next_hops = to_pes | in_transit
        ids = tunnel_ids.lease(OWNER, dict.fromkeys(next_hops, 1), now)
        self._paths = {name: self._path(each, next_hops[name]) for name, each in ids.items()}
        self._known_paths: dict[IPAddress, Path] = {}
        self.paths = tuple(self._paths.values())
        by_room = sorted((p for p in self.paths if not p.next_hop.l2tp), key=lambda p: p.room)
        self.widest_paths = {each.label_space: each for each in by_room}  # by label space

        labelled = (name for name, next_hop in next_hops.items() if not next_hop.l2tp)
        switched = list(labelled if config.switches_labels else in_transit)
        answering = {f"port {each.port}": each for each in self.ports.values() if each.address}
        ports = logical_ports.lease(OWNER, dict.fromkeys([*switched, *answering], 1), now)
        self.neighbors = {  # by the path's id
            ids[name]: Neighbor(ports[name], self._paths[name])
            for name in switched
            if name in ports and name in ids
        }
        self.arp_ports = {each: ports[name] for name, each in answering.items() if name in ports}
        self.transit: dict[Transit, Neighbor] = {
            transit: neighbor
            for transit in transits
            if (neighbor := self.neighbors.get(ids.get(_hop_name(transit.next_hop), 0)))
        }
        self.complete = len(ids) == len(next_hops) and len(ports) == len(switched) + len(answering)

    def path_to(self, pe: IPAddress, down_ports: Set[int]) -> Path | str:
        """The tunnel with the longest match, or why there is none."""
        if (known := self._known_paths.get(pe)) and known.core_port.port not in down_ports:
            return known
        # No falling back to a shorter match: its labels may lead to another PE.
        if (tunnel := self._table.longest_match(pe)) is None:
            return f"no tunnel to {pe}"
        path = self.path_of(tunnel, down_ports)
        if isinstance(path, str):
            return f"no tunnel to {pe}: {path}"
        if len(self._known_paths) < MOST_KNOWN_PATHS:
            self._known_paths[pe] = path
        return path

    def path_of(self, tunnel: Tunnel, down_ports: Set[int]) -> Path | str:
        if (path := self._paths.get(_tunnel_name(tunnel))) is None:
            return "no tunnel id is free in the switch"
        if path.core_port.port in down_ports:
            return f"core port {path.core_port.port} is down"
        return path

    def _path(self, path_id: int, next_hop: NextHop) -> Path:
        port = self.ports[next_hop.port]
        return Path(path_id, port, next_hop, self.label_spaces.of_port(port.port))


def _tunnel_name(tunnel: Tunnel) -> str:
    return f"{'ip ' if tunnel.next_hop.l2tp else ''}to {tunnel.to}"


def _hop_name(next_hop: NextHop) -> str:
    return f"via {next_hop.port} {next_hop.mac:012x} {list(next_hop.labels)}"
