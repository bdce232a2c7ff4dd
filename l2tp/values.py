"""What an endpoint and its owner tell each other."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Protocol


@dataclass(frozen=True)
class Forwarders:
    """The two ends of a pseudowire (RFC 4667), from our point of view."""

    agi: bytes
    local: bytes
    remote: bytes


@dataclass(frozen=True)
class Offer:
    """The terms on which we want a pseudowire, and the state of our circuit."""

    pw_type: int
    mtu: int
    active: bool = True
    initiates: bool = True


@dataclass(frozen=True)
class Session:
    """Data arrives with the local id and cookie, and is sent with the remote ones."""

    local_id: int
    local_cookie: bytes
    remote_id: int
    remote_cookie: bytes
    sublayer: bool


@dataclass(frozen=True)
class PseudowireState:
    """A pseudowire's session, or why it has none."""

    requested: bool = False  # from the peer's ICRQ until its ICCN
    session: Session | None = None
    remote_active: bool = False
    fault: str | None = None


@dataclass(frozen=True)
class ConnectionStatus:
    """A control connection's state and counts, at one moment."""

    peer: IPv4Address
    state: str
    host_name: str | None
    uptime: float | None
    sessions: int
    authenticated: bool
    last_error: str | None


class Events(Protocol):
    """What an endpoint tells its owner."""

    def pseudowire_changed(
        self, peer: IPv4Address, forwarders: Forwarders, state: PseudowireState
    ) -> None:
        """The state is the empty one when nothing is left of the pseudowire."""

    def peer_changed(self, peer: IPv4Address, fault: str | None) -> None:
        """The fault is None when the control connection is established."""
