"""Keeps each port attached to whichever interface has its name, with any engine."""

import selectors
import socket
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from bmv2_env.embedded.engine import Engine
from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.interface_checks import faults_of
from bmv2_env.embedded.isolation import isolate_ports
from bmv2_env.embedded.link_events import LinkEvents, News
from bmv2_env.embedded.log import Warnings, tell

# A failed attach is tried again by the clock. It may cause events itself, so they cannot prompt it.
RETRY_SECONDS = 2.0


@dataclass(eq=False)
class _Port:
    number: int
    interface: str
    index: int | None = None
    """Of the interface that had the name when last seen, attached or not."""
    attached: bool = False
    retry_at: float | None = None
    warnings: Warnings = field(default_factory=Warnings)


class Watcher:
    def __init__(
        self,
        engine: Engine,
        ports: Mapping[int, str],
        shared: Collection[str],
        customers: Collection[str] = (),
    ) -> None:
        self._engine = engine
        self._ports = [_Port(number, interface) for number, interface in ports.items()]
        self._shared = shared
        self._customers = customers
        self._events = LinkEvents()  # before the first look, so that no change is missed

    def close(self) -> None:
        self._events.close()

    def unattachable(self) -> set[int]:
        """The ports whose interface is there, and could not be attached to. For any thread."""
        return {port.number for port in list(self._ports) if port.retry_at is not None}

    def start(self, awaited: Collection[str] = ()) -> None:
        """Attaches every port, or raises `StartError`. Only `awaited` interfaces may be absent."""
        # Isolation outlasts the switch, so it waits until the start cannot fail on a port. No
        # frame is forwarded meanwhile: there is no pipeline yet.
        for port in self._ports:
            port.index = _index_of(port.interface)
            if port.index is None and port.interface in awaited:
                tell(f"port {port.number} waits for {port.interface}, which does not exist yet")
                continue
            try:
                self._engine.attach(port.number, port.interface)
            except StartError:
                if port.interface not in awaited or _index_of(port.interface) == port.index:
                    raise
                port.index = None  # it has just gone
            else:
                port.attached = True
        attached = [port for port in self._ports if port.attached]
        self._isolate(attached)
        for port in attached:
            self._check(port)

    def follow(self, stop: socket.socket) -> None:
        """Acts on each change until `stop` is readable."""
        with selectors.DefaultSelector() as selector:
            selector.register(stop, selectors.EVENT_READ)
            selector.register(self._events, selectors.EVENT_READ)
            while all(key.fileobj is not stop for key, _ in selector.select(self._until_retry())):
                self._act_on(self._events.read())

    def change_to(
        self, ports: Mapping[int, str], shared: Collection[str], customers: Collection[str]
    ) -> None:
        """A port that keeps its interface is not disturbed. One that leaves stays isolated."""
        kept = {
            port.number: port for port in self._ports if ports.get(port.number) == port.interface
        }
        for port in self._ports:
            if port.number not in kept:
                self._engine.detach(port.number)
                tell(
                    f"port {port.number} is detached: the file no longer gives it {port.interface}"
                )
        self._ports = [kept.get(number) or _Port(number, name) for number, name in ports.items()]
        new_roles = ({*shared} ^ {*self._shared}) | ({*customers} - {*self._customers})
        self._shared, self._customers = shared, customers
        self._isolate([port for port in kept.values() if port.interface in new_roles])
        self._act_on(News())
        for port in self._ports:
            if port.index is None and port.number not in kept:
                tell(f"port {port.number} waits for {port.interface}, which does not exist yet")

    def _until_retry(self) -> float | None:
        times = [port.retry_at for port in self._ports if port.retry_at is not None]
        return min(times) - time.monotonic() if times else None

    def _act_on(self, news: News) -> None:
        if news.incomplete:
            tell("interfaces changed faster than Linux could report: attaching every port again")
        # Every port lets go before any takes hold, in case two interfaces have swapped names.
        fresh = []
        for port in self._ports:
            index = _index_of(port.interface)
            if is_other := index != port.index or port.index in news.removed:
                self._let_go(port)
                port.index = index
            # One that left and came back unseen has its old index, but none of its filters.
            if index is not None and (is_other or news.incomplete):
                fresh.append(port)
        self._isolate(fresh)
        now = time.monotonic()
        for port in self._ports:
            if port in fresh or (port.retry_at is not None and port.retry_at <= now):
                self._attach(port)
                self._check(port)
            elif port.index in news.changed:
                self._check(port)

    def _let_go(self, port: _Port) -> None:
        if port.attached:
            self._engine.detach(port.number)
            tell(f"port {port.number} is detached: {port.interface} was deleted, renamed or moved")
        port.attached, port.retry_at, port.warnings = False, None, Warnings()

    def _isolate(self, ports: Collection[_Port]) -> None:
        if ports:
            interfaces = [port.interface for port in ports]
            for notice in isolate_ports(interfaces, self._shared, self._customers):
                tell(notice)

    def _attach(self, port: _Port) -> None:
        try:
            self._engine.attach(port.number, port.interface)
        except StartError as error:
            self._engine.detach(port.number)
            port.attached, port.retry_at = False, time.monotonic() + RETRY_SECONDS
            port.warnings.warn(StartError, f"port {port.number} is detached for now: {error}")
        else:
            if not port.attached:
                tell(f"port {port.number} is attached to {port.interface}")
            port.attached, port.retry_at = True, None

    def _check(self, port: _Port) -> None:
        with suppress(OSError):  # it has just gone, and the next event says so
            for fault, text in faults_of(port.interface, shared=port.interface in self._shared):
                port.warnings.warn(fault, text)


def _index_of(interface: str) -> int | None:
    try:
        return socket.if_nametoindex(interface)
    except OSError:
        return None
