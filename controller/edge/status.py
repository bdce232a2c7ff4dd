"""Whether a circuit or pseudowire carries frames, judged by what the switch has accepted."""

from collections.abc import Iterator

from controller.edge.edge import Edge
from controller.edge.relay import Relay
from controller.edge.service import Service
from controller.edge.vpls import VplsService
from controller.services.homing import Fitness
from controller.services.model import FaultKind

WAITING = "waiting for the switch to accept its entries"
OVERTAKEN = "its route, tunnel, session or port has just changed"


class Status:
    """A view of one moment."""

    def __init__(self, edge: Edge) -> None:
        self._edge = edge
        # It comes before any other cause. Our routes are withdrawn for it, and the rest may follow.
        self.switch_fault = edge.switch_fault and f"switch not ready: {edge.switch_fault}"
        self._overtaken: dict[Service, set[str]] = {}
        self._in_step = edge.reconciler.is_in_step
        self._can_receive = all(map(edge.reconciler.holds, edge.transport.termination))

    def fault(self, service: Service, name: str) -> str | None:
        """Why the named member is down; None if it is up."""
        if fault := self.switch_fault or service.member_faults.get(name):
            return fault
        if fault := service.refusals.fault(name):
            return fault
        if service in self._edge.roster.stale:  # among thousands, its turn can be seconds away
            if service not in self._overtaken:
                self._overtaken[service] = set(self._find_overtaken(service))
            if name in self._overtaken[service]:
                return OVERTAKEN
        return service.doubt(name) if self._is_held(service, name) else WAITING

    def service_fault(self, service: Service) -> str | None:
        """Why the service is down; None if a circuit is up, and a pseudowire too if it has any."""
        if fault := self.switch_fault or service.fault:
            return fault
        circuits, pseudowires = [*map(str, service.config.circuits)], self._pseudowires(service)
        access = [name for name in circuits if name not in service.spare_circuits]
        access += filter(service.spoke_names.__contains__, pseudowires)
        # With no circuits of its own, it is as good as its pseudowires.
        names = access or pseudowires or circuits
        if not names:
            return service.why_alone() or "it has no pseudowire yet"
        if all(self.fault(service, name) for name in names):
            return self.fault(service, names[0])
        return self._mesh_fault(service)

    def isolation(self, service: Service) -> str | None:
        """Why no pseudowire is up in a service that this PE has a customer to carry for."""
        down, circuits = self._edge.transport.down_ports, service.config.circuits
        is_fit_standby = (
            isinstance(service, VplsService)
            and service.standby
            and not service.fault
            and service.fitness.value is Fitness.FIT
        )
        if is_fit_standby or (circuits and all(each.port in down for each in circuits)):
            return None
        return self._mesh_fault(service)

    def _mesh_fault(self, service: Service) -> str | None:
        if not (names := self._pseudowires(service)):
            return service.why_alone()
        if not all(self.fault(service, name) for name in names):
            return None
        # That a multihomed site's other PE has it is no cause, if that PE's pseudowire is down too.
        losers = {
            service.name_of(each)
            for each in service.remotes
            if each.fault and each.fault.kind is FaultKind.NOT_ELECTED
        }
        name = min(names, key=lambda each: each in losers)
        return f"no pseudowire is up: {name}: {self.fault(service, name)}"

    def _pseudowires(self, service: Service) -> list[str]:
        """Less a spoke that is the only member up, since that leads nowhere."""
        names, spokes = service.pseudowire_names, service.spoke_names
        members = [*map(str, service.config.circuits), *names] if spokes else []
        up = [name for name in members if not self.fault(service, name)]
        if len(members) > len(up) == 1 and up[0] in spokes:
            names.remove(up[0])
        return names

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
        border = self._edge.border
        if fault := self.switch_fault or border.fault(relay):
            return fault
        return WAITING if relay.key in border.waiting else None
