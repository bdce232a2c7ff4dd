"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from controller.compiler.describe import describe_slot
from controller.compiler.program import Slot
from controller.edge.edge import Edge
from controller.edge.service import Service

WAITING = "waiting for the switch to accept its entries"


class Status:
    """A view of one moment."""

    def __init__(self, edge: Edge) -> None:
        self._edge = edge
        missing = (slot for slot in edge.termination if not edge.reconciler.holds(slot))
        self._termination_fault = next(map(self._why_missing, missing), None)

    def fault(self, service: Service, name: str) -> str | None:
        """Why the named member is down; None if it is up."""
        if fault := service.member_faults.get(name):
            return fault
        if self._edge.switch_fault:
            return f"switch not ready: {self._edge.switch_fault}"
        if reason := service.refusals.reasons.get(name):
            return f"refused by the switch: {reason}"
        if not service.is_programmed(name, self._edge.reconciler.held):
            return WAITING
        if tunnel := service.member(name).tunnel:
            if not self._edge.reconciler.holds(tunnel):
                return self._why_missing(tunnel)
            return self._termination_fault
        return None

    def _why_missing(self, slot: Slot) -> str:
        if reason := self._edge.reconciler.refused.get(slot):
            return f"refused by the switch: {reason}, for {describe_slot(slot)}"
        return WAITING
