"""Whether a VPLS site can be served from here, going by the other sites that it could reach."""

from collections.abc import Mapping, Sequence

from controller.config.service_model import VplsConfig
from controller.services.homing import Fitness, Peering
from controller.services.model import FaultKind
from controller.services.pseudowires import Claims, PathFinder
from controller.services.vpls import obstacles
from controller.services.wires import Wire

# A standby cannot try its pseudowires, so only time can bring a site back after the switch has
# refused them all.
REFUSAL_PENALTY = 60.0  # seconds


class SiteFitness:
    def __init__(self) -> None:
        self.value = Fitness.FIT
        self._penalty_ends = 0.0

    def judge(
        self,
        config: VplsConfig,
        sites: Mapping[int, Claims],
        listed: Sequence[Wire],
        path_to: PathFinder,
        peering: Peering,
        now: float,
    ) -> None:
        is_alone = sites.keys() <= {config.site_id}
        mesh = [each for each in listed if each.terms and not each.terms.spoke]
        if is_alone and not mesh and peering in (Peering.NONE, Peering.PRESUMED):
            return  # the routes that it was judged by have yet to come back
        kinds = {each.kind for each in obstacles(config, sites, path_to)}
        is_isolated = bool(kinds or (is_alone and mesh)) and all(each.status for each in mesh)
        if kinds == {FaultKind.PATH} and (is_isolated or not config.multihoming):
            self.value = Fitness.CUT_OFF
        elif config.multihoming and (is_isolated or self.has_penalty(now)):
            self.value = Fitness.ISOLATED
        else:
            self.value = Fitness.FIT

    def all_refused(self, now: float) -> None:
        self._penalty_ends = now + REFUSAL_PENALTY

    def has_penalty(self, now: float) -> bool:
        return now < self._penalty_ends
