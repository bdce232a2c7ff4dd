"""What all of a speaker's peers share."""

from collections.abc import Callable
from dataclasses import dataclass

from bgp.config import SpeakerConfig
from bgp.endpoint import Endpoint
from bgp.identifiers import RouteTarget
from bgp.loc_rib import LocRib
from bgp.restart import Restart


@dataclass(slots=True)
class Context:
    config: SpeakerConfig
    endpoint: Endpoint
    loc_rib: LocRib
    restart: Restart
    on_peer_changed: Callable[[], None]
    """A peer became, or stopped being, established or restarting."""
    on_peer_heard: Callable[[], None]
    """A peer's first routes are all in."""
    import_targets: frozenset[RouteTarget] | None = None

    @property
    def needed_targets(self) -> frozenset[RouteTarget] | None:
        """None stands for all of them."""
        return None if self.loc_rib.reflecting else self.import_targets

    @property
    def holds_end_of_rib(self) -> bool:
        return self.restart.holds_end_of_rib(reflecting=self.loc_rib.reflecting)
