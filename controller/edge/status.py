"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from controller.edge.edge import Edge
from controller.edge.relay import Relay
from controller.edge.service import Service

WAITING = "waiting for the switch to accept its entries"


class Status:
    """A view of one moment."""

    def __init__(self, edge: Edge) -> None:
        self._edge = edge
        self._in_step = edge.reconciler.is_in_step
        self._can_receive = all(map(edge.reconciler.holds, edge.transport.termination))

    def fault(self, service: Service, name: str) -> str | None:
        """Why the named member is down; None if it is up."""
        if fault := service.member_faults.get(name):
            return fault
        if self._edge.switch_fault:
            return f"switch not ready: {self._edge.switch_fault}"
        if fault := service.refusals.fault(name):
            return fault
        return service.doubt(name) if self._is_held(service, name) else WAITING

    def _is_held(self, service: Service, name: str) -> bool:
        if name not in service.logical_ports:
            return False
        member, reconciler = service.member(name), self._edge.reconciler
        if self._in_step:  # the usual case, in which no entry need be compared
            return all(slot in reconciler.held for slot in (*member.path, member.floods_to) if slot)
        has_path = not member.path or (
            self._can_receive and all(map(reconciler.holds, member.path))
        )
        return has_path and member.is_in(reconciler.held)

    def relay_fault(self, relay: Relay) -> str | None:
        """Why the route is not passed on; None if it is."""
        edge = self._edge
        if fault := edge.border.fault(relay):
            return fault
        if edge.switch_fault:
            return f"switch not ready: {edge.switch_fault}"
        return WAITING if relay.key in edge.border.waiting else None
