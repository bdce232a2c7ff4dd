"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from collections.abc import Iterator

from controller.edge.edge import Edge
from controller.edge.relay import Relay
from controller.edge.service import Service

WAITING = "waiting for the switch to accept its entries"
OVERTAKEN = "its route, tunnel, session or port has just changed"


class Status:
    """A view of one moment."""

    def __init__(self, edge: Edge) -> None:
        self._edge = edge
        self._overtaken: dict[Service, set[str]] = {}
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
        if service in self._edge.roster.stale:  # among thousands, its turn can be seconds away
            if service not in self._overtaken:
                self._overtaken[service] = set(self._find_overtaken(service))
            if name in self._overtaken[service]:
                return OVERTAKEN
        return service.doubt(name) if self._is_held(service, name) else WAITING

    def _find_overtaken(self, service: Service) -> Iterator[str]:
        """The members that have lost something they rest on since the last recomputation."""
        edge, transport = self._edge, self._edge.transport
        imported = set(edge.discovery.imported(service.config.import_targets))
        for remote in service.remotes:
            heard = remote.advertisement
            if remote.pseudowire and (
                heard not in imported or isinstance(transport.path_to(heard.next_hop), str)
            ):
                yield service.name_of(remote)
        for wire in service.wires:
            if wire.pseudowire and (
                isinstance(edge.signals.heard(wire.key), str)
                or isinstance(transport.path_for(wire.key.peer), str)
            ):
                yield str(wire)
        yield from (str(c) for c in service.config.circuits if c.port in transport.down_ports)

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
