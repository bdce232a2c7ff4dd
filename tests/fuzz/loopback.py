"""Real sockets for the session targets, on addresses that nothing else uses."""

import asyncio
import socket
import time
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address

from tests.fuzz.case import FindingError, require
from tests.fuzz.mutation import split

LOW, US, HIGH, BYSTANDER = ADDRESSES = [IPv4Address(f"127.70.85.{n}") for n in (1, 2, 3, 4)]
DEADLINE = 30
_TURNS_TO_ANSWER = 6
_IP_BIND_ADDRESS_NO_PORT = 24  # from <linux/in.h>


class _FencedLoop(asyncio.SelectorEventLoop):
    """Whatever address a mutation makes up, no connection is opened to it."""

    async def sock_connect(self, sock, address):
        if IPv4Address(address[0]) not in ADDRESSES:
            raise OSError(f"{address[0]} is not one of the fuzzer's addresses")
        return await super().sock_connect(sock, address)


def run_fenced(coroutine):
    with asyncio.Runner(loop_factory=_FencedLoop) as runner:
        return runner.run(coroutine)


@contextmanager
def reserved_port():
    """A port that the speaker can listen on, and that no run beside this one is given."""
    with socket.socket() as holder:
        holder.bind((str(US), 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        yield holder.getsockname()[1]


async def take_turns():
    """Lets the speaker read what was just sent, and answer, before more arrives."""
    for _ in range(_TURNS_TO_ANSWER):
        await asyncio.sleep(0)


async def until(condition, rule):
    """Polls far faster than `eventually`, as a case takes only milliseconds."""
    end, pause = time.monotonic() + DEADLINE, 0
    while not condition():
        require(time.monotonic() < end, rule)
        await take_turns()
        await asyncio.sleep(pause)
        pause = min(pause + 0.0005, 0.02)


class FarEnd(asyncio.Protocol):
    """A peer's side of a connection. A subclass's `hear` judges all that the speaker sends."""

    def __init__(self):
        self.transport = None
        self.closed = False
        self._failure = None

    async def connect(self, source, port):
        loop, sock = asyncio.get_running_loop(), socket.socket(proto=socket.IPPROTO_TCP)
        sock.setblocking(False)
        # Or a long run would have every source port in TIME_WAIT.
        sock.setsockopt(socket.IPPROTO_IP, _IP_BIND_ADDRESS_NO_PORT, 1)
        sock.bind((str(source), 0))
        await loop.sock_connect(sock, (str(US), port))
        await loop.create_connection(lambda: self, sock=sock)

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        try:
            self.hear(data)
        except Exception as error:
            self._failure = self._failure or error

    def connection_lost(self, error):
        self.closed = True

    def check(self):
        if self._failure:
            rule = "all that the speaker sends is well formed"
            raise FindingError(rule, self._failure) from self._failure

    async def until(self, condition, rule):
        await until(lambda: self.check() or self.closed or condition(), rule)
        require(condition(), rule, "the connection has closed")

    def send(self, data):
        if not self.transport.is_closing():
            self.transport.write(data)

    async def dribble(self, random, data):
        for piece in split(random, data) if random.random() < 0.1 else [data]:
            self.send(piece)
            await take_turns()

    async def finish(self):
        """Returns once the speaker has dealt with all that was sent."""
        with suppress(OSError):
            self.transport.write_eof()
        await self.until(lambda: self.closed, "the speaker closes after its peer has")

    def abort(self):
        if self.transport:
            self.transport.abort()
