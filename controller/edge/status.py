"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from controller.edge.edge import Edge
from controller.edge.relay import Relay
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
        path = service.member(name).path
        if path and not (self._can_receive and all(map(self._edge.reconciler.holds, path))):
            return WAITING
        return service.doubt(name)

    def relay_fault(self, relay: Relay) -> str | None:
        """Why the route is not passed on; None if it is."""
        edge = self._edge
        if fault := edge.border.fault(relay):
            return fault
        if edge.switch_fault:
            return f"switch not ready: {edge.switch_fault}"
        return WAITING if relay.key in edge.border.waiting else None
