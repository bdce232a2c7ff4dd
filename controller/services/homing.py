"""Multihoming: which of a site's PEs forwards, and when it may start.

Two forwarders at once make a loop, and none only an outage. So a loser stops at once, and a winner
starts only when the others have had time to hear of it and none still says that it forwards.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from bgp import FLAG_FORWARDER, FLAG_SITE_DOWN, AddressFamily, IPAddress, SpeakerConfig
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


def site_carriers(config: SpeakerConfig) -> set[IPAddress]:
    """The peers through which a site's other PE hears of us. A u-PE or another AS will not do
    for one in our own AS, so those count only if there is nothing else."""
    peers = [each for each in config.peers if AddressFamily.L2VPN in each.families]
    inner = [each for each in peers if each.asn == config.asn and not each.next_hop_self]
    return {each.address for each in inner or peers}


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


class Fitness(Enum):
    """How well this PE could serve a site."""

    FIT = auto()
    ISOLATED = auto()  # it can have no working pseudowire, so any other PE is a better one
    CUT_OFF = auto()  # it has no way to any remote PE, and tells them so with the D flag

    def preference(self, config: Multihoming) -> int:
        """With one RD a reflector goes by this alone, so it must rank PEs as the election does."""
        return {Fitness.FIT: config.preference, Fitness.ISOLATED: 1, Fitness.CUT_OFF: 0}[self]


class Homing:
    """This PE's part in the election for one of its sites."""

    def __init__(self) -> None:
        self.forwarding = False
        self.wake_at: float | None = None  # when time alone will change the outcome
        self._candidate_since: float | None = None
        self._fitness: Fitness | None = Fitness.FIT  # None if it is yet to be found after a restart
        self._owe_farewell: frozenset[IPAddress] = frozenset()  # forwarders that have promised one
        self._earliest_start = -math.inf

    def is_outranked_by(self, claim: Advertisement, config: Multihoming, pe_id: int) -> bool:
        fitness = self._fitness or Fitness.FIT
        return rank(claim) <= (fitness is Fitness.CUT_OFF, -fitness.preference(config), pe_id)

    def follow_fitness(self, fitness: Fitness) -> None:
        """A lower rank may be another PE's cue to start, and a higher one its cue to stop."""
        old, self._fitness = self._fitness or fitness, fitness
        if fitness.value > old.value:
            self.resign()
        elif fitness is not old:
            self.wait_again()

    def hear(self, claim: Advertisement) -> None:
        """Call with each as it comes, since a farewell is soon withdrawn."""
        if claim.promises_farewell and claim.has_flag(FLAG_FORWARDER):
            self._owe_farewell |= {claim.pe}
        else:
            self._owe_farewell -= {claim.pe}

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
        self.forwarding, self._candidate_since, self._fitness = True, -math.inf, None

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
        if self._owe_farewell.difference(each.pe for each in rivals):
            self._earliest_start = now + config.activation_delay
        self._owe_farewell = frozenset()
        for each in sorted(rivals, key=lambda each: not each.has_flag(FLAG_FORWARDER)):
            self.hear(each)
        if peering is Peering.NONE:
            self.resign()
            return "standby: with no BGP peer up, another PE may be forwarding"
        best = min(rivals, key=rank, default=None)
        if best and self.is_outranked_by(best, config, pe_id):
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
            if now >= (start := max(self._candidate_since + delay, self._earliest_start)):
                self.forwarding = True
                return None
            self.wake_at = start
            if start == self._earliest_start:
                return "standby: the forwarder's route has gone, and it may not have stopped yet"
        return "standby: waiting for the other PEs to hear that this one has won"


def _forwards(rival: Advertisement) -> bool:
    """Others' routers may leave F set on a site that is down. Ours set it only if they forward."""
    is_believed = rival.promises_farewell or not rival.has_flag(FLAG_SITE_DOWN)
    return rival.has_flag(FLAG_FORWARDER) and is_believed
