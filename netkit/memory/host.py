"""A machine in a network in memory: its addresses, its sockets, and the ways it can fail."""

import asyncio
from collections.abc import Coroutine
from contextvars import ContextVar
from ipaddress import IPv4Address, IPv4Interface, IPv6Address
from typing import Any, Protocol, TypeVar

from netkit.memory.link import Link
from netkit.memory.loop import PROCESS, Process, VirtualLoop

IPAddress = IPv4Address | IPv6Address
_T = TypeVar("_T")
_OUTER: ContextVar[tuple[Process | None, ...]] = ContextVar("outer", default=())


class OpenSocket(Protocol):
    """A socket, as its host sees it."""

    def close(self) -> None: ...

    def vanish(self) -> None: ...

    def stir(self) -> None: ...


class HostProcess(Process):
    """A process that knows which host it runs on."""

    def __init__(self, host: "Host") -> None:
        super().__init__()
        self.host = host
        self.tasks: set[asyncio.Task[Any]] = set()
        """Kept once it is killed, or the collector would run their `finally` blocks."""


class Host:
    """A machine. Code runs on it inside `with host:`, as do the tasks and timers started there."""

    def __init__(self, name: str, loop: VirtualLoop) -> None:
        self.name = name
        self.addresses: list[IPAddress] = []
        self.interfaces: dict[str, IPv4Interface] = {}
        """Those that are up. Multicast reaches the other interfaces of the same subnet."""
        self.is_up = True
        self.sockets: dict[OpenSocket, None] = {}
        self.links: dict[Host, Link] = {}
        self.processes = [HostProcess(self)]
        """The last is the present one."""
        self._loop = loop

    def __repr__(self) -> str:
        return f"Host({self.name!r})"

    def __enter__(self) -> "Host":
        _OUTER.set((*_OUTER.get(), PROCESS.get()))
        PROCESS.set(self.processes[-1])
        return self

    def __exit__(self, *_: object) -> None:
        *outer, process = _OUTER.get() or (None,)
        _OUTER.set(tuple(outer))
        PROCESS.set(process)

    def spawn(self, coroutine: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        """Runs a coroutine as a task on this host."""
        with self:
            return self._loop.create_task(coroutine)

    def freeze(self) -> None:
        """Stops the host's code, as SIGSTOP does. Its TCP goes on acknowledging."""
        process = self.processes[-1]
        process.held = process.held or []

    def thaw(self) -> None:
        """Lets frozen code go on."""
        self.processes[-1].resume()
        for sock in self.sockets:
            sock.stir()

    def crash(self) -> None:
        """Ends the host's code, as SIGKILL does: the kernel closes its connections."""
        for sock in list(self.sockets):
            sock.close()
        self._end_process()

    def kill(self) -> None:
        """Cuts the power: the host's code ends, and it is silent until `boot`."""
        self.is_up = False
        for sock in list(self.sockets):
            sock.vanish()
        self._end_process()

    def boot(self) -> None:
        """Powers the host up. It answers a segment of an old connection with a reset."""
        self.is_up = True
        for link in self.links.values():
            link.resume()

    def _end_process(self) -> None:
        self.freeze()
        self.processes[-1].has_ended = True
        self.processes[-1].tasks = asyncio.all_tasks(self._loop)
        self.processes.append(HostProcess(self))


def running_process() -> HostProcess:
    if not isinstance(process := PROCESS.get(), HostProcess):
        raise RuntimeError("in a network in memory, use sockets only inside `with host:`")
    return process
