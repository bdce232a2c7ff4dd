"""The ports of a switch that was started from a file, which SIGHUP reads again."""

import os
import signal
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

from bmv2_env.embedded.engine import Engine
from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.log import tell
from bmv2_env.embedded.settings import Settings
from bmv2_env.embedded.watcher import Watcher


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
) -> Iterator[Watcher]:
    """Attaches the ports, and follows them and the file until the block ends."""
    reader, writer = socket.socketpair()
    watcher = Watcher(engine, settings.ports, settings.shared, settings.customers)
    with reader, writer, closing(watcher):
        watcher.start(settings.awaited)
        with ThreadPoolExecutor(2) as threads:
            threads.submit(_relay_sighup, writer)
            following = threads.submit(_follow_file, watcher, reader, settings, read)
            following.add_done_callback(_stop_on_failure)
            try:
                yield watcher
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


def _follow_file(
    watcher: Watcher, hangups: socket.socket, at_start: Settings, read: Callable[[], Settings]
) -> None:
    """Reloads when `hangups` has bytes, and returns at its end."""
    watcher.follow(hangups)
    while hangups.recv(4096):
        try:
            settings = read()
        except StartError as error:
            tell(f"not reloaded; the ports stay as they are:\n{error}")
        else:
            watcher.change_to(settings.ports, settings.shared, settings.customers)
            if fixed := settings.needs_restart_from(at_start):
                tell(f"warning: a change of {' and '.join(fixed)} needs a restart of the switch")
            tell("reloaded")
        watcher.follow(hangups)
