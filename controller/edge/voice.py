"""All that the edge tells its peers, by BGP, LDP and L2TP."""

from collections.abc import Callable

from controller.config.model import Config
from controller.edge.elections import Elections
from controller.edge.label_guard import LabelGuard
from controller.edge.outbox import Outbox
from controller.edge.roster import Roster
from controller.edge.service import Service
from controller.edge.signalling import Signals
from controller.edge.transport import Transport
from controller.services.core import OWNER as CORE
from controller.services.labelled import own_route
from controller.services.wires import Plan, as_failed


class Voice:
    """While the switch is not ready, routes are withdrawn and pseudowires offered as failed."""

    def __init__(
        self,
        outbox: Outbox,
        signals: Signals,
        roster: Roster,
        transport: Transport,
        elections: Elections,
        label_guard: LabelGuard,
    ) -> None:
        self._outbox, self._signals, self._roster = outbox, signals, roster
        self._transport, self._elections = transport, elections
        self._label_guard = label_guard

    def queue(self, service: Service, switch_ready: bool) -> None:
        name, plan = service.config.name, service.plan
        self._outbox.set(name, service.announcements() if switch_ready else [])
        if not switch_ready:
            # A peer may send with a label that is offered as failed.
            offers = plan.offers if self._label_guard.knows_labels_in_use else {}
            plan = plan._replace(offers={key: as_failed(each) for key, each in offers.items()})
        self._roster.mark_named(self._signals.plan(name, plan))

    def queue_removal(self, name: str) -> None:
        self._outbox.set(name, [])
        self._roster.mark_named(self._signals.plan(name, Plan()))

    def queue_own_route(self, config: Config, switch_ready: bool) -> None:
        self._outbox.set(CORE, own_route(config) if switch_ready else [])

    def record_standings(self) -> None:
        """Those that `speak` is about to announce, which must be saved first."""
        for name, is_announced in self._outbox.news():
            self._elections.record_standing(name, is_announced)

    def speak(self, switch_ready: bool, is_settled: Callable[[], bool]) -> None:
        for name in self._outbox.send():
            if self._outbox.has_announced(name):
                self._elections.announced(name)
        labels = self._transport.prefix_labels(self._signals.advertised, switch_ready)
        if labels is not None:
            self._signals.advertise(labels)
        self._signals.send(is_settled(), self._transport.learned.gateways)
