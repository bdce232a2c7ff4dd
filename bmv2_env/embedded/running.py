"""Runs a switch on its interfaces, with any engine, until a signal stops it."""

import signal
import socket
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.engine import Engine
from bmv2_env.embedded.isolation import isolate_ports
from bmv2_env.embedded.p4runtime.server import Server
from bmv2_env.embedded.p4runtime.service import DEVICE_ID


def run_switch(
    engine: Engine,
    ports: Mapping[int, str],
    shared: Collection[str],
    make_server: Callable[[Device], Server],
) -> None:
    """Returns on SIGTERM or SIGINT, and raises `StartError` if the switch cannot start.

    `ports` gives each port's interface. The caller closes the engine.
    """
    with _readable_on(signal.SIGTERM, signal.SIGINT) as stop:
        # Ports open first, so that a switch that answers on gRPC misses no frame.
        for number, interface in ports.items():
            engine.attach(number, interface)
        for notice in isolate_ports(ports.values(), shared):
            print(notice, file=sys.stderr)
        with make_server(engine.device) as server:
            print(f"device {DEVICE_ID} is listening on {server.address}", flush=True)
            engine.forward(stop)


@contextmanager
def _readable_on(*signals: signal.Signals) -> Iterator[socket.socket]:
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        descriptor = signal.set_wakeup_fd(writer.fileno())
        handlers = {number: signal.signal(number, lambda *_: None) for number in signals}
        try:
            yield reader
        finally:
            signal.set_wakeup_fd(descriptor)
            for number, handler in handlers.items():
                signal.signal(number, handler)
