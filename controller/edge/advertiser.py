"""All that the edge tells its peers, by BGP, LDP and L2TP."""

from collections.abc import Callable
from dataclasses import dataclass

from controller.edge.elections import Elections
from controller.edge.label_guard import LabelGuard
from controller.edge.outbox import Outbox
from controller.edge.service_table import ServiceTable
from controller.services.service import Service
from controller.signalling.context import Shared
from controller.signalling.targeted.plan import NO_PLAN, as_failed
from controller.state import names
from controller.transport.labelled import own_route


@dataclass(frozen=True, slots=True)
class Advertiser:
    """Queues what each service would say, and says it once that is safe.

    While the switch is not ready, routes are withdrawn and pseudowires are offered as failed.
    """

    _shared: Shared
    _outbox: Outbox
    _table: ServiceTable
    _elections: Elections
    _label_guard: LabelGuard

    def queue(self, service: Service, switch_ready: bool) -> None:
        name, plan = service.config.name, service.plan
        self._outbox.set(name, service.announcements() if switch_ready else [])
        if plan.offers and not switch_ready:
            # A peer may send with a label that is offered as failed.
            offers = plan.offers if self._label_guard.knows_labels_in_use else {}
            plan = plan._replace(offers={key: as_failed(each) for key, each in offers.items()})
        self._table.mark_named(self._shared.sessions.plan(name, plan))

    def queue_removal(self, name: str) -> None:
        self._outbox.set(name, [])
        self._table.mark_named(self._shared.sessions.plan(name, NO_PLAN))

    def queue_own_route(self, switch_ready: bool) -> None:
        self._outbox.set(names.CORE, own_route(self._shared.config) if switch_ready else [])

    def record_candidacies(self) -> None:
        """Notes the candidacies that `send` is about to announce, which must be saved first."""
        for name, is_announced in self._outbox.news():
            self._elections.record_candidacy(name, is_announced)

    def send(self, switch_ready: bool, is_settled: Callable[[], bool]) -> None:
        for name in self._outbox.send():
            if self._outbox.has_announced(name):
                self._elections.announced(name)
        sessions, transport = self._shared.sessions, self._shared.transport
        if (labels := transport.prefix_labels(sessions.advertised, switch_ready)) is not None:
            sessions.advertise(labels)
        sessions.send(is_settled(), transport.dynamic.gateways)
