"""Serves /metrics and /health from threads, which ask the event loop for what they report."""

import asyncio
import socket
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import CancelledError
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Protocol, TypeVar

from prometheus_client import CONTENT_TYPE_LATEST, PROCESS_COLLECTOR, generate_latest

from controller.config.model import MetricsConfig
from controller.errors import UserError
from controller.monitoring.metrics import Reading

T = TypeVar("T")

PATIENCE = 10.0  # seconds, with a client and with the event loop
_PLAIN = "text/plain; charset=utf-8"
_PATHS = b"there are /metrics, /health and /health/router\n"


class Subject(Protocol):
    """The router, as the metrics server asks it."""

    async def reading(self) -> Reading: ...

    async def health_fault(self) -> str | None: ...

    async def router_health_fault(self) -> str | None:
        """What is wrong with the router that no single service can cause."""


@asynccontextmanager
async def serve_metrics(config: MetricsConfig, subject: Subject) -> AsyncIterator[None]:
    try:
        server = _Server(config, subject)
    except OSError as error:
        address, port = config.listen
        cause = error.strerror or error
        raise UserError(f"cannot serve metrics on {address} port {port}: {cause}") from error
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        await asyncio.to_thread(server.shutdown)
        server.server_close()


class _Server(ThreadingTCPServer):
    """Answers each path from a thread of its own."""

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, config: MetricsConfig, subject: Subject) -> None:
        address, port = config.listen
        self.address_family = socket.AF_INET if address.version == 4 else socket.AF_INET6
        self._subject, self._loop = subject, asyncio.get_running_loop()
        super().__init__((str(address), port), _Handler)

    def answer(self, path: str) -> tuple[HTTPStatus, str, bytes]:
        try:
            if path == "/metrics":
                page = generate_latest(self._ask(self._subject.reading))
                return HTTPStatus.OK, CONTENT_TYPE_LATEST, page + generate_latest(PROCESS_COLLECTOR)
            if path == "/health":
                health_fault = self._ask(self._subject.health_fault)
            elif path == "/health/router":
                health_fault = self._ask(self._subject.router_health_fault)
            else:
                return HTTPStatus.NOT_FOUND, _PLAIN, _PATHS
        except (TimeoutError, CancelledError):
            health_fault = "the controller does not answer"
        status = HTTPStatus.SERVICE_UNAVAILABLE if health_fault else HTTPStatus.OK
        return status, _PLAIN, f"{health_fault or 'ok'}\n".encode()

    def _ask(self, question: Callable[[], Coroutine[Any, Any, T]]) -> T:
        answer = asyncio.run_coroutine_threadsafe(question(), self._loop)
        try:
            return answer.result(PATIENCE)
        finally:
            answer.cancel()


class _Handler(BaseHTTPRequestHandler):
    """One HTTP request."""

    server: _Server
    timeout = PATIENCE

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        status, content_type, body = self.server.answer(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *arguments: object) -> None:
        """A line for every scrape would drown the log."""
