"""The services of a checked configuration, as frozen values."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from ipaddress import IPv4Address

from bgp import RouteDistinguisher, RouteTarget, VplsId

TAGGED_MODE, RAW_MODE = 4, 5  # of RFC 4448; old routers use these types for VPLS too
ETHERNET_ENCAPSULATIONS = (TAGGED_MODE, RAW_MODE)
IP_INTERWORKING = 11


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
class AttachmentCircuit:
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


class Signalling(Enum):
    BGP = "bgp"
    LDP = "ldp"
    L2TP = "l2tpv3"
    STATIC = "static"  # none: the configuration gives both labels


@dataclass(frozen=True, slots=True)
class PseudowireEnd:
    """A pseudowire that the configuration names, by a PW id, its ends' names or its labels."""

    peer: IPv4Address | None = None  # None to discover it
    signalling: Signalling = Signalling.LDP
    pw_id: int | None = None
    local_name: int | None = None
    remote_name: int | None = None
    vpn_id: VplsId | None = None
    spoke: bool = False
    in_label: int | None = None  # of a static pseudowire, as is the next
    out_label: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class CommonConfig:
    name: str
    import_targets: frozenset[RouteTarget] = frozenset()
    export_targets: frozenset[RouteTarget] = frozenset()
    mtu: int = 1500
    control_word: bool = True

    @property
    def site_ids(self) -> tuple[int, ...]:
        return ()

    @property
    def protocols(self) -> set[Signalling]:
        """Those that signal its pseudowires, besides BGP."""
        return {each.signalling for each in self.listed} - {Signalling.STATIC}

    @property
    def listed(self) -> tuple[PseudowireEnd, ...]:
        """The pseudowires that the configuration names."""
        return ()

    @property
    def pw_type(self) -> int:
        """The pseudowire type of RFC 4446."""
        return RAW_MODE


@dataclass(frozen=True, slots=True, kw_only=True)
class BridgeConfig(CommonConfig):
    circuits: tuple[AttachmentCircuit, ...] = ()
    pseudowires: tuple[PseudowireEnd, ...] = ()
    mac_aging: int = 300  # seconds; 0 turns ageing off
    qualified_learning: bool = False  # `learning: qualified`
    mac_limit: int | None = None
    mac_flap: FlapDamping = FlapDamping()
    vpls_id: VplsId | None = None

    @property
    def listed(self) -> tuple[PseudowireEnd, ...]:
        return self.pseudowires


@dataclass(frozen=True, slots=True, kw_only=True)
class VplsConfig(BridgeConfig):
    rd: RouteDistinguisher
    site_id: int
    block_size: int = 8
    accept_encapsulations: frozenset[int] = frozenset()
    sequencing: bool = False
    flow_label: FlowLabel = FlowLabel.NONE
    multihoming: Multihoming | None = None
    draft_flags: DraftFlags | None = None
    vlan_span: frozenset[int] = frozenset()

    @property
    def site_ids(self) -> tuple[int, ...]:
        return (self.site_id,)


@dataclass(frozen=True, slots=True)
class VpwsSite:
    """A CE, with a circuit for each site id from `first_remote_site` on."""

    site_id: int
    first_remote_site: int
    circuits: tuple[AttachmentCircuit, ...]
    label_base: int | None = None

    @property
    def reach(self) -> range:
        return range(self.first_remote_site, self.first_remote_site + len(self.circuits))

    def circuit_to(self, site_id: int) -> AttachmentCircuit:
        return self.circuits[self.reach.index(site_id)]


@dataclass(frozen=True, slots=True, kw_only=True)
class VpwsConfig(CommonConfig):
    rd: RouteDistinguisher
    encapsulation: int
    sites: tuple[VpwsSite, ...]
    mac: int | None = None  # the PE's own, under IP interworking

    @property
    def site_ids(self) -> tuple[int, ...]:
        return tuple(site.site_id for site in self.sites)

    @property
    def circuits(self) -> tuple[AttachmentCircuit, ...]:
        return tuple(circuit for site in self.sites for circuit in site.circuits)

    @property
    def pw_type(self) -> int:
        return self.encapsulation


@dataclass(frozen=True, slots=True, kw_only=True)
class SignalledVplsConfig(BridgeConfig):
    """Its mesh is discovered if it has an RD, given by `n_pe`, or else listed."""

    signalling: Signalling
    rd: RouteDistinguisher | None = None
    vsi_id: int | None = None  # by default, the router id
    n_pe: IPv4Address | None = None

    @property
    def protocols(self) -> set[Signalling]:
        return {self.signalling, *(each.signalling for each in self.listed)} - {Signalling.STATIC}


@dataclass(frozen=True, slots=True, kw_only=True)
class PseudowireConfig(CommonConfig):
    circuit: AttachmentCircuit
    end: PseudowireEnd
    encapsulation: int = RAW_MODE
    rd: RouteDistinguisher | None = None

    @property
    def circuits(self) -> tuple[AttachmentCircuit, ...]:
        return (self.circuit,)

    @property
    def listed(self) -> tuple[PseudowireEnd, ...]:
        return (self.end,)

    @property
    def pw_type(self) -> int:
        return self.encapsulation


@dataclass(frozen=True, slots=True)
class CircuitPool:
    pool_id: int
    circuits: tuple[AttachmentCircuit, ...]
    bindings: Mapping[int, AttachmentCircuit]  # by remote pool
    import_targets: frozenset[RouteTarget]
    export_targets: frozenset[RouteTarget]


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolsConfig(CommonConfig):
    rd: RouteDistinguisher
    vpn_id: VplsId
    pools: tuple[CircuitPool, ...]
    signalling: Signalling = Signalling.LDP
    encapsulation: int = RAW_MODE

    @property
    def site_ids(self) -> tuple[int, ...]:
        return tuple(pool.pool_id for pool in self.pools)

    @property
    def circuits(self) -> tuple[AttachmentCircuit, ...]:
        return tuple(circuit for pool in self.pools for circuit in pool.circuits)

    @property
    def protocols(self) -> set[Signalling]:
        return {self.signalling}

    @property
    def pw_type(self) -> int:
        return self.encapsulation


@dataclass(frozen=True, slots=True, kw_only=True)
class SwitchingConfig(CommonConfig):
    """Of a service that only joins pseudowires to each other."""

    @property
    def circuits(self) -> tuple[AttachmentCircuit, ...]:
        return ()

    @property
    def protocols(self) -> set[Signalling]:
        return {Signalling.LDP}


@dataclass(frozen=True, slots=True, kw_only=True)
class SpliceConfig(SwitchingConfig):
    """Two listed segments, or whatever its targets' members signal across a border."""

    segments: tuple[PseudowireEnd, ...] = ()

    @property
    def listed(self) -> tuple[PseudowireEnd, ...]:
        return self.segments


@dataclass(frozen=True, slots=True, kw_only=True)
class NPeConfig(SwitchingConfig):
    rd: RouteDistinguisher
    vpls_id: VplsId
    u_pes: tuple[IPv4Address, ...]


ServiceConfig = (
    VplsConfig
    | VpwsConfig
    | SignalledVplsConfig
    | PseudowireConfig
    | PoolsConfig
    | SpliceConfig
    | NPeConfig
)
