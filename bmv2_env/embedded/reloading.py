"""The ports of a switch that was started from a file, which SIGHUP reads again."""

import os
import signal
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

from bmv2_env.embedded.engine import Engine
from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.link_events import News
from bmv2_env.embedded.log import tell
from bmv2_env.embedded.settings import Settings
from bmv2_env.embedded.watcher import Watcher, _Port


@contextmanager
def holding_sighup() -> Iterator[None]:
    """Keeps it for `reloaded_ports`. Enter this before any thread starts, as each inherits it."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    try:
        yield
    finally:
        signal.sigtimedwait([signal.SIGHUP], 0)  # one that came too late must not kill us
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def reloaded_ports(
    engine: Engine, settings: Settings, read: Callable[[], Settings]
) -> Iterator[None]:
    """Attaches the ports, and follows them and the file until the block ends."""
    reader, writer = socket.socketpair()
    with reader, writer, closing(_FileWatcher(engine, settings)) as watcher:
        watcher.start(settings.awaited)
        with ThreadPoolExecutor(2) as threads:
            threads.submit(_relay_sighup, writer)
            following = threads.submit(watcher.follow_file, reader, read)
            following.add_done_callback(_stop_on_failure)
            try:
                yield
            finally:
                writer.shutdown(socket.SHUT_WR)
                os.kill(os.getpid(), signal.SIGHUP)
        following.result()


def _stop_on_failure(following: Future[None]) -> None:
    """The switch must not run on with nobody to isolate its ports."""
    if following.exception():
        os.kill(os.getpid(), signal.SIGTERM)


def _relay_sighup(writer: socket.socket) -> None:
    with suppress(BrokenPipeError):
        while signal.sigwait([signal.SIGHUP]):
            writer.send(b"\0")


class _FileWatcher(Watcher):
    def __init__(self, engine: Engine, settings: Settings) -> None:
        super().__init__(engine, settings.ports, settings.shared, settings.customers)
        self._at_start = settings

    def follow_file(self, hangups: socket.socket, read: Callable[[], Settings]) -> None:
        """Reloads when `hangups` has bytes, and returns at its end."""
        self.follow(hangups)
        while hangups.recv(4096):
            try:
                settings = read()
            except StartError as error:
                tell(f"not reloaded; the ports stay as they are:\n{error}")
            else:
                self._change_to(settings)
            self.follow(hangups)

    def _change_to(self, settings: Settings) -> None:
        """A port that keeps its interface is not disturbed. One that leaves stays isolated."""
        kept = {p.number: p for p in self._ports if settings.ports.get(p.number) == p.interface}
        for port in self._ports:
            if port.number not in kept:
                self._engine.detach(port.number)
                tell(
                    f"port {port.number} is detached: the file no longer gives it {port.interface}"
                )
        self._ports = [kept.get(n) or _Port(n, name) for n, name in settings.ports.items()]
        new_roles = (settings.shared ^ {*self._shared}) | (settings.customers - {*self._customers})
        self._shared, self._customers = settings.shared, settings.customers
        self._isolate([port for port in kept.values() if port.interface in new_roles])
        self._act_on(News())
        for port in self._ports:
            if port.index is None and port.number not in kept:
                tell(f"port {port.number} waits for {port.interface}, which does not exist yet")
        if fixed := settings.needs_restart_from(self._at_start):
            tell(f"warning: a change of {' and '.join(fixed)} needs a restart of the switch")
        tell("reloaded")
