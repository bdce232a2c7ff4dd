"""What signalling of any kind hands to the compiler."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from bgp import IPAddress
from controller.config.model import CorePort, NextHop
from controller.config.service_model import AttachmentCircuit
from controller.services.advertisement import Advertisement

ETHERNET_BYTES = 14
FRAMING_BYTES = (
    ETHERNET_BYTES + 2 * 4
)  # on top of a service's MTU: the header, and two customer tags
LABEL_BYTES = 4
TAG_BYTES = 4
CONTROL_WORD_BYTES = 4
IPV4_BYTES = 20
GRE_BYTES = IPV4_BYTES + 4
SESSION_ID_BYTES = 4

OWN_LABEL_SPACE = 0


class Cookies(NamedTuple):
    expected: bytes
    sent: bytes
    sublayer: bool  # the peer wants the default one

    @property
    def after_session_id(self) -> bytes:
        return self.sent + bytes(4 * self.sublayer)


class Options(NamedTuple):
    """What the two ends of a pseudowire have agreed."""

    control_word: bool = False
    sequenced: bool = False
    sends_flow_label: bool = False
    expects_flow_label: bool = False
    tagged: bool = False  # the service tag crosses the core
    bare_ip: bool = False
    l2tp: Cookies | None = None  # without it, MPLS
    requested_vlan: int | None = None  # in tagged mode, instead of the circuit's

    @property
    def header_bytes(self) -> int:
        """What the pseudowire puts on a frame."""
        tag = TAG_BYTES * self.tagged
        if self.l2tp:
            return SESSION_ID_BYTES + len(self.l2tp.after_session_id) + tag
        labels = 1 + self.sends_flow_label
        return LABEL_BYTES * labels + CONTROL_WORD_BYTES * self.control_word + tag

    @property
    def framing_bytes(self) -> int:
        """What the pseudowire carries on top of the service's MTU."""
        return 0 if self.bare_ip else FRAMING_BYTES


@dataclass(frozen=True, slots=True)
class Path:
    """A way out into the core, and its id in the switch."""

    id: int
    core_port: CorePort
    next_hop: NextHop
    label_space: int = OWN_LABEL_SPACE  # of what arrives on its port

    @property
    def room(self) -> int:
        """The bytes that fit under the labels that this path pushes."""
        hop = self.next_hop
        outer = GRE_BYTES if hop.gre else IPV4_BYTES if hop.l2tp else 0
        return self.core_port.mtu - LABEL_BYTES * len(hop.labels) - outer

    def largest_frame(self, options: Options) -> int:
        """The longest customer frame that a pseudowire over this path carries."""
        return self.room - options.header_bytes

    def mtu_fault(self, options: Options, mtu: int) -> str | None:
        if (carried := self.largest_frame(options) - options.framing_bytes) >= mtu:
            return None
        reason = f"port {self.core_port.port} carries a service MTU of {carried} at most"
        return f"core MTU too small: {reason}, not {mtu}"


@dataclass(frozen=True, slots=True)
class Pseudowire:
    """A pseudowire that can forward. Under L2TP, its labels are session ids."""

    in_label: int
    out_label: int
    options: Options
    path: Path
    vlans: frozenset[int] = frozenset()  # the only ones flooded to it, if any are given
    flooded_for: bool = False  # its PE copies broadcasts to it from another pseudowire
    spoke: bool = False  # outside its bridge's mesh


@dataclass(frozen=True, slots=True)
class Neighbor:
    """A path as the logical port that transit labels lead to."""

    logical_port: int
    path: Path


class FaultKind(Enum):
    LOCAL = auto()  # the site or circuit here
    REMOTE = auto()  # by its own report
    DUPLICATE = auto()
    NOT_ELECTED = auto()
    MISMATCH = auto()
    OUT_OF_RANGE = auto()
    INVALID_LABEL = auto()
    PATH = auto()  # our way to its PE


class Fault(NamedTuple):
    kind: FaultKind
    reason: str


@dataclass(frozen=True, slots=True)
class Remote:
    """A discovered site at one PE: the pseudowire to it, or the fault that prevents one."""

    local_site: int
    advertisement: Advertisement
    in_label: int | None
    out_label: int | None
    options: Options
    agreed: bool  # both ends have set it up, even if the way between them is at fault
    pseudowire: Pseudowire | None
    fault: Fault | None
    name: str = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", _site_name(self.site_id, self.pe))

    @property
    def reason(self) -> str | None:
        return self.fault.reason if self.fault else None

    def failed(self, kind: FaultKind, reason: str, *, agreed: bool = False) -> "Remote":
        return replace(self, agreed=agreed, pseudowire=None, fault=Fault(kind, reason))

    @property
    def site_id(self) -> int:
        return self.advertisement.block.site_id

    @property
    def pe(self) -> IPAddress:
        return self.advertisement.pe

    def __str__(self) -> str:
        return self.name


@lru_cache(maxsize=2**14)
def _site_name(site_id: int, pe: IPAddress) -> str:
    return f"site {site_id} at {pe}"


@dataclass(frozen=True, slots=True)
class Vsi:
    """One customer's bridge. Its mappings are by logical port."""

    id: int
    mtu: int
    qualified: bool
    members: Mapping[int, AttachmentCircuit | Pseudowire]
    meters: Mapping[int, int] = field(default_factory=dict)  # of circuits with storm control
    sequencers: Mapping[int, int] = field(default_factory=dict)  # of sequenced pseudowires


@dataclass(frozen=True, slots=True)
class CrossConnect:
    """A circuit joined to a pseudowire or to another circuit, each with its logical port."""

    vsi: int
    mtu: int
    port: int
    circuit: AttachmentCircuit
    far_port: int
    far: AttachmentCircuit | Pseudowire
    ip: "Interworking | None" = None


class Interworking(NamedTuple):
    """The Ethernet addresses of a connection that carries bare IP."""

    own_mac: int
    learned: Mapping[int, int]  # by logical port, for CEs whose MAC is not configured
