"""A checked configuration, as frozen values. MAC addresses are 48-bit integers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from ipaddress import IPv4Address, IPv4Network, IPv6Network
from pathlib import Path

from bgp import IPAddress, PeerConfig, RouteDistinguisher, RouteTarget, SpeakerConfig, VplsId
from controller.targets import BMV2, Server

FIRST_LABEL = 16  # lower ones are reserved (RFC 3032)
LAST_LABEL = 2**20 - 1
EXPLICIT_NULLS = (0, 2)
MAX_TUNNEL_LABELS = 3
MAX_LABELS_IN_GRE = 1
TAGGED_MODE, RAW_MODE = 4, 5  # of RFC 4448; old routers use these types for VPLS too
ETHERNET_ENCAPSULATIONS = (TAGGED_MODE, RAW_MODE)
IP_INTERWORKING = 11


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
    tls: TlsConfig | None = None
    # The Linux interface whose carrier gives each port's state. Other ports count as up.
    interfaces: Mapping[int, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class CorePort:
    port: int
    mac: int
    mtu: int = 9000  # of the Ethernet payload, labels included
    address: IPv4Address | None = None  # for which the switch answers ARP
    asn: int | None = None  # of the neighbours on it, if that is another AS


@dataclass(frozen=True, slots=True)
class Gre:
    source: IPv4Address
    destination: IPv4Address


@dataclass(frozen=True, slots=True)
class NextHop:
    """A neighbour on a core port, and the labels to push towards it, outermost first."""

    port: int
    mac: int
    labels: tuple[int, ...] = ()
    gre: Gre | None = None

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


@dataclass(frozen=True, slots=True)
class StormControl:
    """A limit on the frames that one circuit floods."""

    rate: int  # frames per second
    burst: int


@dataclass(frozen=True, slots=True)
class FlapDamping:
    moves: int = 10  # that a MAC may make within the window; 0 turns damping off
    window: float = 10  # seconds
    hold: float = 30


@dataclass(frozen=True, slots=True)
class Multihoming:
    preference: int = 100  # the highest forwards
    activation_delay: float = 2  # seconds


@dataclass(frozen=True, slots=True)
class DraftFlags:
    """P and F of draft-ietf-l2vpn-vpls-bgp-02."""

    strip_vlan: bool
    flood: bool = False


class FlowLabel(Enum):
    NONE = (False, False)
    SEND = (True, False)
    RECEIVE = (False, True)
    BOTH = (True, True)

    def __init__(self, sends: bool, accepts: bool) -> None:
        self.sends = sends
        self.accepts = accepts


@dataclass(frozen=True, slots=True)
class Circuit:
    """A whole port, or the frames on it with one or two service-delimiting tags."""

    port: int
    vlan: int | None = None
    inner_vlan: int | None = None
    tpid: int = 0x8100  # of the outer tag that we push
    mac_limit: int | None = None
    static_macs: tuple[tuple[int, int], ...] = ()  # each a customer VLAN, or 0, and a MAC
    storm_control: StormControl | None = None
    keeps_tag: bool = False
    ce_mac: int | None = None  # under IP interworking; None to learn it

    @property
    def tags(self) -> tuple[int, ...]:
        return tuple(tag for tag in (self.vlan, self.inner_vlan) if tag is not None)

    def __str__(self) -> str:
        tags = ".".join(map(str, self.tags))
        return f"port {self.port} vlan {tags}" if tags else f"port {self.port}"


@dataclass(frozen=True, slots=True, kw_only=True)
class _Service:
    name: str
    rd: RouteDistinguisher
    import_targets: frozenset[RouteTarget]
    export_targets: frozenset[RouteTarget]
    mtu: int = 1500
    control_word: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class VplsConfig(_Service):
    site_id: int
    circuits: tuple[Circuit, ...]
    mac_aging: int = 300  # seconds; 0 turns ageing off
    qualified_learning: bool = False  # `learning: qualified`
    block_size: int = 8
    accept_encapsulations: frozenset[int] = frozenset()
    sequencing: bool = False
    flow_label: FlowLabel = FlowLabel.NONE
    multihoming: Multihoming | None = None
    mac_limit: int | None = None
    mac_flap: FlapDamping = FlapDamping()
    draft_flags: DraftFlags | None = None
    vpls_id: VplsId | None = None
    vlan_span: frozenset[int] = frozenset()

    @property
    def site_ids(self) -> tuple[int, ...]:
        return (self.site_id,)


@dataclass(frozen=True, slots=True)
class VpwsSite:
    """A CE, with a circuit for each site id from `first_remote_site` on."""

    site_id: int
    first_remote_site: int
    circuits: tuple[Circuit, ...]
    label_base: int | None = None

    @property
    def reach(self) -> range:
        return range(self.first_remote_site, self.first_remote_site + len(self.circuits))

    def circuit_to(self, site_id: int) -> Circuit:
        return self.circuits[self.reach.index(site_id)]


@dataclass(frozen=True, slots=True, kw_only=True)
class VpwsConfig(_Service):
    encapsulation: int
    sites: tuple[VpwsSite, ...]
    mac: int | None = None  # the PE's own, under IP interworking

    @property
    def site_ids(self) -> tuple[int, ...]:
        return tuple(site.site_id for site in self.sites)

    @property
    def circuits(self) -> tuple[Circuit, ...]:
        return tuple(circuit for site in self.sites for circuit in site.circuits)


ServiceConfig = VplsConfig | VpwsConfig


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
    transit: tuple[Transit, ...] = ()
    services: Mapping[str, ServiceConfig] = field(default_factory=dict)
    # Each with the targets of the services that this PE floods for.
    u_pes: Mapping[IPAddress, frozenset[RouteTarget]] = field(default_factory=dict)

    @property
    def peers(self) -> tuple[PeerConfig, ...]:
        return self.bgp.peers if self.bgp else ()

    @property
    def relays(self) -> bool:
        """Whether it announces other routers' routes with labels of its own."""
        return any(peer.next_hop_self for peer in self.peers)

    @property
    def pinned_labels(self) -> list[range]:
        """Those that a `label_base` names."""
        services = (each for each in self.services.values() if isinstance(each, VpwsConfig))
        sites = (site for service in services for site in service.sites)
        return [range(s.label_base, s.label_base + len(s.circuits)) for s in sites if s.label_base]
