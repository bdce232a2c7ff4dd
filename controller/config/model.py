"""A checked configuration, as frozen values. MAC addresses are 48-bit integers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from pathlib import Path

from bgp import IPAddress, PeerConfig, RouteTarget, SpeakerConfig
from controller.config.service_model import ServiceConfig, SpliceConfig, SwitchingConfig, VpwsConfig
from controller.targets import BMV2, Server
from l2tp import EndpointConfig
from ldp import SpeakerConfig as LdpSpeakerConfig

METRICS_PORT = 9479
FIRST_LABEL = 16  # lower ones are reserved (RFC 3032)
LAST_LABEL = 2**20 - 1
EXPLICIT_NULLS = (0, 2)
MAX_TUNNEL_LABELS = 3
MAX_LABELS_IN_GRE = 1


@dataclass(frozen=True, slots=True)
class TlsConfig:
    ca: Path
    certificate: Path | None = None  # with `key`, for mutual TLS
    key: Path | None = None
    server_name: str | None = None  # on the switch's certificate, if not its address


@dataclass(frozen=True, slots=True)
class SwitchConfig:
    address: str
    server: Server = BMV2
    pipeline: Path | None = None  # a directory; by default, the one that ships for bmv2
    device_id: int = 1
    election_id: int = 100
    cpu_port: int | None = None  # by default, the chip's
    tls: TlsConfig | None = None
    engine: str | None = None  # for `p4vpls switch`, which by default takes "python"
    # The Linux interface whose carrier gives each port's state. Other ports count as up.
    interfaces: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class CorePort:
    port: int
    mac: int
    mtu: int = 9000  # of the Ethernet payload, labels included
    address: IPv4Address | None = None  # for which the switch answers ARP
    asn: int | None = None  # of the neighbours on it, if that is another AS
    tap: str | None = None  # the Linux interface that mirrors it
    tap_rate: int = 2000  # frames per second to the host


@dataclass(frozen=True, slots=True)
class IpEnds:
    source: IPv4Address
    destination: IPv4Address


@dataclass(frozen=True, slots=True)
class NextHop:
    """A neighbour on a core port, and the labels to push towards it, outermost first."""

    port: int
    mac: int
    labels: tuple[int, ...] = ()
    gre: IpEnds | None = None
    l2tp: IpEnds | None = None  # such a path carries no labels

    @property
    def most_labels(self) -> int:
        return MAX_LABELS_IN_GRE if self.gre else MAX_TUNNEL_LABELS


@dataclass(frozen=True, slots=True)
class Tunnel:
    to: IPv4Network | IPv6Network
    next_hop: NextHop
    announce: bool = False  # to other ASes, as a labelled route


@dataclass(frozen=True, slots=True)
class Transit:
    """A label switched through this router: swapped, or popped when `swap` is None."""

    label: int
    swap: int | None
    next_hop: NextHop
    accept_from: frozenset[int] = frozenset()  # other ASes
    carries_ip: bool = False  # so its last label may be popped


@dataclass(frozen=True, slots=True)
class MetricsConfig:
    listen: tuple[IPAddress, int] = (IPv4Address("127.0.0.1"), METRICS_PORT)


@dataclass(frozen=True, slots=True)
class Config:
    router_id: IPv4Address
    state_dir: Path
    switch: SwitchConfig | None = None  # a route reflector needs none
    bgp: SpeakerConfig | None = None
    labels: range = range(100_000, 200_000)
    core_ports: Mapping[int, CorePort] = field(default_factory=dict)
    local_tunnel_labels: frozenset[int] = frozenset()
    tunnels: tuple[Tunnel, ...] = ()
    ip_routes: tuple[Tunnel, ...] = ()  # for L2TP
    ldp: LdpSpeakerConfig | None = None
    ldp_transit: bool = True
    l2tp: EndpointConfig | None = None
    transit: tuple[Transit, ...] = ()
    services: Mapping[str, ServiceConfig] = field(default_factory=dict)
    metrics: MetricsConfig | None = None
    # Each with the targets of the services that this PE floods for.
    u_pes: Mapping[IPAddress, frozenset[RouteTarget]] = field(default_factory=dict)
    u_pe_ports: Mapping[IPAddress, int] = field(default_factory=dict)  # where `core_port` is given

    @property
    def peers(self) -> tuple[PeerConfig, ...]:
        return self.bgp.peers if self.bgp else ()

    @property
    def relays(self) -> bool:
        """Whether it announces other routers' routes with labels of its own."""
        return any(peer.next_hop_self for peer in self.peers)

    @property
    def switches_labels(self) -> bool:
        """Whether a label can be swapped into any tunnel."""
        return self.relays or any(isinstance(s, SwitchingConfig) for s in self.services.values())

    @property
    def spliced_targets(self) -> frozenset[RouteTarget]:
        splices = (each for each in self.services.values() if isinstance(each, SpliceConfig))
        return frozenset().union(*(each.import_targets for each in splices))

    @property
    def border_filters(self) -> dict[int, frozenset[RouteTarget]]:
        """The route targets that cross to each other AS."""
        filters: dict[int, frozenset[RouteTarget]] = {}
        for peer in self.peers:
            if peer.next_hop_self and peer.route_target_filter:
                filters[peer.asn] = filters.get(peer.asn, frozenset()) | peer.route_target_filter
        return filters

    @property
    def taps(self) -> dict[int, str]:
        return {number: port.tap for number, port in self.core_ports.items() if port.tap}

    @property
    def pinned_labels(self) -> list[range]:
        """Those that a `label_base` names."""
        services = (each for each in self.services.values() if isinstance(each, VpwsConfig))
        sites = (site for service in services for site in service.sites)
        return [range(s.label_base, s.label_base + len(s.circuits)) for s in sites if s.label_base]
