"""Serves /metrics and /health from one thread, which asks the router's loop for what they report.

The thread keeps clients off that loop, and can say so when the loop does not answer.
"""

import asyncio
import re
import socket
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple, Protocol

from prometheus_client import CONTENT_TYPE_LATEST

from controller.config.model import MetricsConfig
from controller.errors import UserError
from controller.management.clients import Client, Limits, serving
from netkit import tcp
from netkit.timers import now

PATIENCE = 10.0  # seconds: for a whole request, for the router's loop, and for a whole answer
LONGEST_REST = 1.0
_PLAIN = "text/plain; charset=utf-8"
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_REQUEST_LINE = re.compile(rb"\s*(\S+) +([^\s?]+)(?:\?\S*)?(?: +HTTP/\d\.\d)?\r?\n")


class Subject(Protocol):
    """The router, as the metrics server asks it."""

    async def metrics(self) -> bytes: ...

    async def health_fault(self) -> str | None: ...

    async def router_health_fault(self) -> str | None:
        """What is wrong with the router that no single service can cause."""


class _Response(NamedTuple):
    """An HTTP response, after which the connection closes."""

    status: HTTPStatus
    body: bytes
    content_type: str = _PLAIN

    def encode(self) -> bytes:
        head = (
            f"HTTP/1.0 {self.status.value} {self.status.phrase}\r\n"
            f"Content-Type: {self.content_type}\r\n"
            f"Content-Length: {len(self.body)}\r\n"
            "X-Content-Type-Options: nosniff\r\n\r\n"
        )
        return head.encode() + self.body


_MALFORMED = _Response(HTTPStatus.BAD_REQUEST, b"this is not an HTTP request, or is too long\n")
_NOT_GET = _Response(HTTPStatus.NOT_IMPLEMENTED, b"the only method is GET\n")
_NO_PATH = _Response(HTTPStatus.NOT_FOUND, b"there are /metrics, /health and /health/router\n")
_NO_ANSWER = _Response(HTTPStatus.SERVICE_UNAVAILABLE, b"the controller does not answer\n")
_TOO_MANY = _Response(HTTPStatus.TOO_MANY_REQUESTS, b"too many requests from your address\n")

LIMITS = Limits(total=128, per_source=64, grace=0, refusal=_TOO_MANY.encode())

Question = Callable[[], Coroutine[Any, Any, _Response]]


@asynccontextmanager
async def serve_metrics(config: MetricsConfig, subject: Subject) -> AsyncIterator[None]:
    listener, server, stop = _bind(config), _Server(subject), Future[None]()
    thread = threading.Thread(target=lambda: asyncio.run(server.run(listener, stop)), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set_result(None)
        await asyncio.to_thread(thread.join)


def _bind(config: MetricsConfig) -> socket.socket:
    address, port = config.listen
    listener = None
    try:
        listener = tcp.open_socket(address.version)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        # So a scraper's request is there when it is accepted, and it never counts as idle.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 1)
        listener.bind((str(address), port))
        listener.listen()
    except OSError as error:
        if listener:
            listener.close()
        cause = error.strerror or error
        raise UserError(f"cannot serve metrics on {address} port {port}: {cause}") from error
    return listener


class _Server:
    """Answers each path. Make it on the router's loop, and run it on another."""

    def __init__(self, subject: Subject) -> None:
        self._pages = {
            b"/metrics": _Page(partial(_metrics, subject)),
            b"/health": _Page(partial(_health, subject.health_fault)),
            b"/health/router": _Page(partial(_health, subject.router_health_fault)),
        }

    async def run(self, listener: socket.socket, stop: Future[None]) -> None:
        async with serving("the metrics port", listener, self._serve, LIMITS):
            await asyncio.wrap_future(stop)

    async def _serve(self, client: Client) -> None:
        response = await self._answer(await client.request(_END_OF_HEAD.search, PATIENCE))
        async with asyncio.timeout(PATIENCE):
            await client.send(response)

    async def _answer(self, request: bytes) -> bytes:
        if not (_END_OF_HEAD.search(request) and (line := _REQUEST_LINE.match(request))):
            return _MALFORMED.encode()
        method, path = line.groups()
        if method != b"GET":
            return _NOT_GET.encode()
        return await self._pages[path].get() if path in self._pages else _NO_PATH.encode()


class _Page:
    """One path. All who want it at the same time share one question to the router's loop."""

    def __init__(self, question: Question) -> None:
        self._question, self._router_loop = question, asyncio.get_running_loop()
        self._asking: asyncio.Task[bytes] | None = None
        self._rested_at = 0.0

    async def get(self) -> bytes:
        if self._asking is None or self._asking.done():
            self._asking = asyncio.create_task(self._ask())
        return await asyncio.shield(self._asking)

    async def _ask(self) -> bytes:
        await asyncio.sleep(self._rested_at - now())
        start = now()
        answer = asyncio.run_coroutine_threadsafe(self._question(), self._router_loop)
        try:
            async with asyncio.timeout(PATIENCE):
                return (await asyncio.wrap_future(answer)).encode()
        except TimeoutError:
            return _NO_ANSWER.encode()
        finally:
            # So that a client that asks without a pause does not keep the router at it.
            self._rested_at = now() + min(now() - start, LONGEST_REST)


async def _metrics(subject: Subject) -> _Response:
    return _Response(HTTPStatus.OK, await subject.metrics(), CONTENT_TYPE_LATEST)


async def _health(find_fault: Callable[[], Coroutine[Any, Any, str | None]]) -> _Response:
    fault = await find_fault()
    status = HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK
    return _Response(status, f"{fault or 'ok'}\n".encode())
