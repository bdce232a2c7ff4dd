"""Serves a device over gRPC, on threads of its own, so it needs no event loop and blocks none."""

import socket
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Self

import grpc
from finsy.proto import p4r_grpc

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.p4runtime import unix_socket
from bmv2_env.embedded.p4runtime.arbitration import MAX_CLIENTS
from bmv2_env.embedded.p4runtime.service import Service
from bmv2_env.embedded.p4runtime.tls import Tls

TICK_SECONDS = 0.02

# Every open stream holds a worker.
WORKERS = 4 * MAX_CLIENTS

OPTIONS = (
    ("grpc.so_reuseport", 0),  # or a second switch would silently share the port
    ("grpc.max_receive_message_length", 256 * 2**20),
)


class Server:
    """Listens from construction until `close`. Port 0 picks a free port; see `address`.

    With `path`, it listens only on that Unix socket, which no other user can open.
    `handlers` serve calls besides those of P4Runtime.
    """

    def __init__(
        self,
        device: Device,
        host: str = "127.0.0.1",
        port: int = 0,
        tls: Tls | None = None,
        *,
        path: Path | None = None,
        handlers: Sequence[grpc.GenericRpcHandler] = (),
    ) -> None:
        credentials = tls.credentials() if tls else None
        self._device = device
        self._workers = ThreadPoolExecutor(WORKERS)
        self._server = grpc.server(self._workers, list(handlers), options=OPTIONS)
        self.address = unix_socket.address_of(path) if path else _join(host, port)
        self.port = 0
        try:
            if path:
                self._bind_path(path, credentials)
            else:
                self._bind_port(host, port, credentials)
        except OSError as error:
            raise StartError(f"cannot listen on {self.address}: {error.strerror}") from None
        except RuntimeError:
            raise StartError(f"cannot listen on {self.address}") from None
        self.add_services(self._server)
        self._server.start()
        self._closing = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._ticker.start()

    def add_services(self, server: grpc.Server) -> None:
        service = Service(self._device)
        p4r_grpc.add_P4RuntimeServicer_to_server(service, server)
        self._device.on_message = service.send_to_primary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        self._server.stop(grace=None).wait()
        self._workers.shutdown()
        self._ticker.join()

    def _bind_port(self, host: str, port: int, credentials: grpc.ServerCredentials | None) -> None:
        # gRPC does not say why it cannot bind, so try a plain socket first.
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
        self.port = self._bind(credentials)
        self.address = _join(host, self.port)

    def _bind_path(self, path: Path, credentials: grpc.ServerCredentials | None) -> None:
        """gRPC removes the socket when it stops."""
        with unix_socket.owner_only():
            unix_socket.make_way(path)
            self._bind(credentials)

    def _bind(self, credentials: grpc.ServerCredentials | None) -> int:
        if credentials is None:
            return self._server.add_insecure_port(self.address)
        return self._server.add_secure_port(self.address, credentials)

    def _tick(self) -> None:
        while not self._closing.wait(TICK_SECONDS):
            self._device.run_timers()


def _join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
