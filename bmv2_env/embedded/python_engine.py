"""The engine that takes every frame through Python, on packet sockets."""

import select
import socket
import threading

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.ports import Port, give_turns, take_turn
from bmv2_env.embedded.state.multicast import MulticastLimits


class PythonEngine:
    name = "python"

    def __init__(self, limits: MulticastLimits, cpu_port: int | None) -> None:
        self.device = Device(limits, cpu_port=cpu_port)
        self.device.on_frame = self._send_packet_out
        self._ports: dict[int, Port] = {}
        self._numbers: dict[int, int] = {}  # by descriptor
        self._poller = select.epoll()
        # A socket must not close while it is in use: its descriptor could become another
        # customer's. There are two locks so that a packet-out never waits for a port's turn.
        self._forwarding = threading.Lock()
        self._sending = threading.Lock()

    def attach(self, port: int, interface: str) -> None:
        self._replace(port, Port(interface))

    def detach(self, port: int) -> None:
        self._replace(port, None)

    def forward(self, stop: socket.socket) -> None:
        give_turns(self._poller, self._take_turn, stop)

    def close(self) -> None:
        for number in list(self._ports):
            self.detach(number)
        self._poller.close()

    def _take_turn(self, descriptor: int) -> bool:
        with self._forwarding:
            number = self._numbers.get(descriptor)  # it may have been detached since the poll
            return number is not None and take_turn(self.device, self._ports, number)

    def _replace(self, number: int, new: Port | None) -> None:
        with self._forwarding, self._sending:
            if old := self._ports.pop(number, None):
                self._poller.unregister(old)
                del self._numbers[old.fileno()]
            if new:
                self._ports[number] = new
                self._numbers[new.fileno()] = number
                self._poller.register(new, select.EPOLLIN)
        if old:
            old.close()  # outside the locks, as Linux takes tens of milliseconds over it

    def _send_packet_out(self, number: int, frame: bytes) -> None:
        with self._sending:
            if port := self._ports.get(number):
                port.send(frame)
