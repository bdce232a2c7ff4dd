"""Serves a device over gRPC, on threads of its own, so it needs no event loop and blocks none."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import grpc
from finsy.proto import p4r_grpc

from bmv2_env.embedded.device import Device
from bmv2_env.embedded.errors import StartError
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
    """Listens from construction until `close`. Port 0 picks a free port; see `address`."""

    def __init__(
        self, device: Device, host: str = "127.0.0.1", port: int = 0, tls: Tls | None = None
    ) -> None:
        credentials = tls.credentials() if tls else None
        self._device = device
        self._workers = ThreadPoolExecutor(WORKERS)
        self._server = grpc.server(self._workers, options=OPTIONS)
        self.port = self._bind(host, port, credentials)
        self.address = _join(host, self.port)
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

    def _bind(self, host: str, port: int, credentials: grpc.ServerCredentials | None) -> int:
        failure = f"cannot listen on {_join(host, port)}"
        try:
            # gRPC does not say why it cannot bind, so try a plain socket first.
            with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind((host, port))
            if credentials is not None:
                return self._server.add_secure_port(_join(host, port), credentials)
            return self._server.add_insecure_port(_join(host, port))
        except OSError as error:
            raise StartError(f"{failure}: {error.strerror}") from None
        except RuntimeError:
            raise StartError(failure) from None

    def _tick(self) -> None:
        while not self._closing.wait(TICK_SECONDS):
            self._device.run_timers()


def _join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
