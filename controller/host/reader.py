"""Reads the kernel's tables afresh, and asks it to resolve neighbours."""

import asyncio
import errno
from collections.abc import Callable
from ipaddress import IPv4Address
from socket import AF_INET, AF_UNSPEC
from typing import Any, TypeVar

from controller.host import messages
from controller.host.tables import Tables
from host_isolation import netlink
from host_isolation.netlink import ACK, CREATE, DUMP

_T = TypeVar("_T")

# From linux/rtnetlink.h, each with the size of its request.
_LINKS, _ADDRESSES, _NEIGHBORS = (18, 16), (22, 8), (30, 12)
_ROUTES, _NEXT_HOPS = (26, 12), (106, 8)
_NEW_NEIGHBOR = 28

_DECODED_PER_TURN = 64


class Reader:
    """Reads the kernel's tables over netlink, without blocking the event loop."""

    def __init__(self) -> None:
        self.tables = Tables()
        # Decoding is the slow part, and most of a table is the same as last time.
        self._decoded: dict[int, dict[bytes, Any]] = {}

    async def read_routing(self) -> None:
        # Linux tells of a lost link or address before it removes the routes, all under one lock.
        # Listing the links takes that lock, so it must come first.
        tables = self.tables
        tables.interfaces = await self._dump(_LINKS, AF_UNSPEC, messages.interface)
        tables.addresses = await self._dump(_ADDRESSES, AF_INET, messages.address)
        tables.routes = list(filter(None, await self._dump(_ROUTES, AF_INET, messages.route)))
        tables.next_hops = ()
        if any(route.next_hop_id for route in tables.routes):  # never before Linux 5.3
            tables.next_hops = await self._dump(_NEXT_HOPS, AF_UNSPEC, messages.next_hop)

    async def read_neighbors(self) -> None:
        self.tables.neighbors = await self._dump(_NEIGHBORS, AF_INET, messages.neighbor)

    async def use_neighbor(self, interface: int, address: IPv4Address) -> None:
        """Raises OSError when the kernel refuses, unless the interface has just gone."""
        try:
            await _ask(_NEW_NEIGHBOR, CREATE | ACK, messages.neighbor_use(interface, address))
        except OSError as error:
            if error.errno != errno.ENODEV:
                raise

    async def _dump(
        self, table: tuple[int, int], family: int, decode: Callable[[bytes], _T]
    ) -> list[_T]:
        kind, size = table
        listed = await _ask(kind, DUMP, bytes((family,)).ljust(size, b"\0"))
        before = self._decoded.get(kind, {})
        decoded = {message: before[message] for message in listed if message in before}
        for count, message in enumerate([each for each in listed if each not in before], 1):
            decoded[message] = decode(message)
            if count % _DECODED_PER_TURN == 0:
                await asyncio.sleep(0)
        self._decoded[kind] = decoded
        return [decoded[message] for message in listed]


async def _ask(kind: int, flags: int, body: bytes) -> list[bytes]:
    """Asks in a thread, since a large table takes long to list."""
    return await asyncio.to_thread(netlink.ask, netlink.message(kind, flags, body))
