"""Multihoming: which of a site's PEs forwards, and when it may start.

Two forwarders at once make a loop, and none only an outage. So a loser stops at once, and a winner
starts only when the others have had time to hear of it and none still says that it forwards.
"""

import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from bgp import FLAG_FORWARDER, FLAG_SITE_DOWN
from controller.config.service_model import Multihoming, ServiceConfig, VplsConfig
from controller.services.advertisement import Advertisement
from controller.services.blocks import vpn_of

PATIENCE = 5  # times the activation delay, while some peer has not come up


class Peering(Enum):
    """How many of the BGP peers are up."""

    NONE = "none"
    PRESUMED = "presumed"  # none, but our routes are being kept through a restart
    SOME = "some"
    ALL = "all"


class Standing(NamedTuple):
    """What the site's other PEs know this one's claim by."""

    identity: str
    preference: int

    def keeps(self, earlier: "Standing | None") -> bool:
        """Whether none of them could take the change as its cue to forward."""
        return bool(
            earlier and earlier.identity == self.identity and earlier.preference <= self.preference
        )


def standing_of(config: ServiceConfig) -> Standing | None:
    if not (isinstance(config, VplsConfig) and config.multihoming):
        return None
    identity = f"{config.rd} {config.site_id} {config.block_size} {vpn_of(config)}"
    return Standing(identity, config.multihoming.preference)


def rank(claim: Advertisement) -> tuple[bool, int, int]:
    """The lowest wins."""
    return claim.has_flag(FLAG_SITE_DOWN), -claim.preference, claim.pe_id


def outranks(claim: Advertisement, ours: Multihoming, pe_id: int) -> bool:
    return rank(claim) <= (False, -ours.preference, pe_id)


class Homing:
    """This PE's part in the election for one of its sites."""

    def __init__(self) -> None:
        self.forwarding = False
        self.wake_at: float | None = None  # when time alone will change the outcome
        self._candidate_since: float | None = None

    def stand(self) -> None:
        """The site's announcement has gone out. The delay runs from the next election, since
        the caller's time is from before a recomputation that may have taken seconds."""
        if self._candidate_since is None:
            self._candidate_since = math.inf

    @property
    def is_candidate(self) -> bool:
        return self._candidate_since is not None

    def resign(self) -> None:
        """The other PEs may take the site as withdrawn, so it must be won afresh."""
        self.forwarding, self.wake_at, self._candidate_since = False, None, None

    def wait_again(self) -> None:
        """Some PE has yet to hear what this one now announces. A forwarder carries on."""
        if not self.forwarding:
            self.resign()

    def resume(self) -> None:
        """The switch has forwarded for the site all through a restart."""
        self.forwarding, self._candidate_since = True, -math.inf

    def elect(
        self,
        config: Multihoming,
        pe_id: int,
        rivals: Sequence[Advertisement],
        peering: Peering,
        now: float,
    ) -> str | None:
        """Returns why the site's circuits are blocked, or None if this PE forwards."""
        self.wake_at = None
        if self._candidate_since == math.inf:
            self._candidate_since = now
        if peering is Peering.NONE:
            self.resign()
            return "standby: with no BGP peer up, another PE may be forwarding"
        best = min(rivals, key=rank, default=None)
        if best and outranks(best, config, pe_id):
            self.forwarding = False
            return f"standby: {best.pe} forwards for this site"
        if self.forwarding:
            return None
        if peering is Peering.PRESUMED:
            self.resign()
            return "standby: waiting for BGP to come back"
        if active := next((each for each in rivals if _forwards(each)), None):
            return f"standby: waiting for {active.pe} to stop forwarding"
        if self._candidate_since is not None:
            delay = config.activation_delay * (1 if peering is Peering.ALL else PATIENCE)
            if now >= self._candidate_since + delay:
                self.forwarding = True
                return None
            self.wake_at = self._candidate_since + delay
        return "standby: waiting for the other PEs to hear that this one has won"


def _forwards(rival: Advertisement) -> bool:
    return rival.has_flag(FLAG_FORWARDER) and not rival.has_flag(FLAG_SITE_DOWN)
