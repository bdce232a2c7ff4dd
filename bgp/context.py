"""What all of a speaker's peers share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from ipaddress import IPv4Address

from bgp.closings import Closings
from bgp.config import AddressFamily, PeerConfig, SpeakerConfig
from bgp.endpoint import Endpoint
from bgp.identifiers import RouteTarget
from bgp.loc_rib import LocRib
from bgp.restart import Restart


@dataclass(slots=True)
class Context:
    """The configuration, RIBs and callbacks that a speaker's peers share."""

    config: SpeakerConfig
    endpoint: Endpoint
    loc_ribs: Mapping[AddressFamily, LocRib]
    restart: Restart
    closings: Closings
    on_peer_changed: Callable[[], None]
    """A peer became, or stopped being, established, restarting or in doubt."""
    on_peer_heard: Callable[[], None]
    """A peer's first routes are all in."""
    on_memberships: Callable[[], None]
    """What a peer asks for may have changed."""
    import_targets: frozenset[RouteTarget] | None = None
    served_targets: frozenset[RouteTarget] | None = frozenset()
    """What the peers that we relay for want. None stands for all of them."""
    next_hops: frozenset[IPv4Address] = field(init=False)
    _reflecting: bool = field(init=False)
    _transit: bool = field(init=False)

    def __post_init__(self) -> None:
        self.configure(self.config)

    def configure(self, config: SpeakerConfig) -> None:
        self.config, self.next_hops = config, config.next_hops
        self._reflecting, self._transit = config.is_reflector, config.is_transit

    def needed_from(self, peer: PeerConfig) -> frozenset[RouteTarget] | None:
        """None stands for all targets."""
        ours, served = self.import_targets, self.served_targets
        if self._reflecting or peer.is_relayed or ours is None or served is None:
            return None
        return ours | served

    @property
    def holds_end_of_rib(self) -> bool:
        return self.restart.holds_end_of_rib(reflecting=self._reflecting or self._transit)
