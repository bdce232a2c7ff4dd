"""Whether a VPLS site can be served from here, going by the other sites that it could reach."""

import math
from collections.abc import Sequence

from controller.config.service_model import VplsConfig
from controller.services.homing import Fitness, Peering
from controller.services.reach import Obstacle, Reach

# How long a PE stays unfit when only time can tell: a standby cannot try whether the switch has
# room for its pseudowires, nor whether its return would take the others out of reach again.
PENALTY = 60.0  # seconds


class SiteFitness:
    def __init__(self) -> None:
        self.value = Fitness.FIT
        self.cause: str | None = None  # why it is not fit
        self._obstructed_since: float | None = None
        self._regained_at = self._penalty_ends = -math.inf

    def judge(
        self,
        config: VplsConfig,
        sites: Reach,
        listed: Sequence[Obstacle | None],
        peering: Peering,
        now: float,
    ) -> None:
        """`listed` has what stands in the way of each listed pseudowire that counts."""
        ways = [*sites.winners, *listed]
        if not ways and peering in (Peering.NONE, Peering.PRESUMED):
            return  # the routes that it was judged by have yet to come back
        if config.multihoming is None:
            self.value = Fitness.CUT_OFF if sites.is_cut_off else Fitness.FIT
            return
        was_fit, obstacle = self.value is Fitness.FIT, self._lasting_obstacle(ways, now)
        if obstacle and was_fit and now < self._regained_at + PENALTY:
            self._penalty_ends = now + PENALTY
        if obstacle:
            self.value = Fitness.CUT_OFF if sites.is_cut_off else Fitness.ISOLATED
            self.cause = obstacle.reason
        elif now < self._penalty_ends:
            self.value = Fitness.ISOLATED
        elif not was_fit:
            self.value, self.cause, self._regained_at = Fitness.FIT, None, now

    def all_refused(self, cause: str, now: float) -> None:
        self.cause, self._penalty_ends = cause, now + PENALTY

    def awaits_time(self, now: float) -> bool:
        is_hesitating = self._obstructed_since is not None and self.value is Fitness.FIT
        return is_hesitating or now < self._penalty_ends

    def _lasting_obstacle(self, ways: Sequence[Obstacle | None], now: float) -> Obstacle | None:
        obstacles = [each for each in ways if each]
        if not obstacles or len(obstacles) < len(ways):
            self._obstructed_since = None
            return None
        if self._obstructed_since is None:
            self._obstructed_since = now
        due = self._obstructed_since + max(each.patience for each in obstacles)
        return obstacles[0] if now >= due or self.value is not Fitness.FIT else None
