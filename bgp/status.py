"""What a speaker reports about a peer."""

from dataclasses import dataclass
from enum import StrEnum, auto
from ipaddress import IPv4Address

from bgp.route import IPAddress


class State(StrEnum):
    """The states of RFC 4271 section 8, in order of progress."""

    IDLE = auto()
    ACTIVE = auto()
    CONNECT = auto()
    OPENSENT = auto()
    OPENCONFIRM = auto()
    ESTABLISHED = auto()


@dataclass(frozen=True, slots=True)
class PeerStatus:
    address: IPAddress
    asn: int
    state: State
    router_id: IPv4Address | None
    uptime: float | None
    """Seconds since the session was established."""
    hold_time: int | None
    """As negotiated."""
    routes_received: int
    routes_sent: int
    end_of_rib: bool
    """Whether the peer has said, in this session, that its first routes are all sent."""
    last_error: str | None
    """Kept after the session recovers."""
