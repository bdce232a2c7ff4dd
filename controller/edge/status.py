"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from controller.edge.edge import Edge
from controller.edge.service import Service

WAITING = "waiting for the switch to accept its entries"


class Status:
    """A view of one moment."""

    def __init__(self, edge: Edge) -> None:
        self._edge = edge
        self._can_receive = all(map(edge.reconciler.holds, edge.transport.termination))

    def fault(self, service: Service, name: str) -> str | None:
        """Why the named member is down; None if it is up."""
        if fault := service.member_faults.get(name):
            return fault
        if self._edge.switch_fault:
            return f"switch not ready: {self._edge.switch_fault}"
        if fault := service.refusals.fault(name):
            return fault
        if not service.is_programmed(name, self._edge.reconciler.held):
            return WAITING
        tunnel = service.member(name).tunnel
        if tunnel and not (self._can_receive and self._edge.reconciler.holds(tunnel)):
            return WAITING
        return None
