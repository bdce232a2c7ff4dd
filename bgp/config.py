"""What a speaker is told about itself and its peers. A wrong value raises ValueError."""

from collections import Counter
from dataclasses import dataclass
from ipaddress import IPv4Address

from bgp.route import IPAddress

BGP_PORT = 179


@dataclass(frozen=True, slots=True)
class PeerConfig:
    address: IPAddress
    asn: int
    port: int = BGP_PORT
    passive: bool = False
    hold_time: int = 90
    """Seconds; 0 turns keepalives and the hold timer off."""
    connect_retry: float = 30
    """The longest wait between attempts to connect, in seconds."""

    def __post_init__(self) -> None:
        _check_asn(self.asn)
        if not 1 <= self.port <= 0xFFFF:
            raise ValueError(f"the port must be from 1 to 65535, not {self.port}")
        if self.hold_time != 0 and not 3 <= self.hold_time <= 0xFFFF:
            raise ValueError(f"the hold time must be 0 or from 3 to 65535, not {self.hold_time}")
        if self.connect_retry <= 0:
            raise ValueError(f"the connect retry time must be above 0, not {self.connect_retry}")


@dataclass(frozen=True, slots=True)
class SpeakerConfig:
    router_id: IPv4Address
    asn: int
    listen: tuple[IPAddress, int] | None = None
    """Where to accept connections and, unless it is a wildcard, where to make them from."""
    peers: tuple[PeerConfig, ...] = ()

    def __post_init__(self) -> None:
        _check_asn(self.asn)
        if self.router_id.is_unspecified:
            raise ValueError("the router id must not be 0.0.0.0")
        for address, count in Counter(peer.address for peer in self.peers).items():
            if count > 1:
                raise ValueError(f"peer {address} is listed {count} times")
        for peer in self.peers:
            if peer.passive and self.listen is None:
                raise ValueError(f"peer {peer.address} is passive, but there is no listen address")


def _check_asn(asn: int) -> None:
    if not 1 <= asn <= 0xFFFF_FFFF:
        raise ValueError(f"the AS number must be from 1 to 4294967295, not {asn}")
