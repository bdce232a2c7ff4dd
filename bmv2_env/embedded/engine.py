"""What a running switch needs of the part that moves its frames."""

import socket
from typing import Protocol

from bmv2_env.embedded.device import Device


class Engine(Protocol):
    name: str
    """Either "python" or "kernel"."""
    device: Device

    def attach(self, port: int, interface: str) -> None:
        """Replaces what the port had. Raises `StartError`, which names the cause.

        Any thread may call it, also while another is in `forward`.
        """

    def detach(self, port: int) -> None:
        """The interface may already be gone, and the port may have none. Any thread may call it."""

    def forward(self, stop: socket.socket) -> None:
        """Returns once `stop` is readable."""

    def close(self) -> None:
        """Detaches every port. `forward` has returned by then."""
