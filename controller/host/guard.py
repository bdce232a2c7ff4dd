"""Keeps customers' interfaces isolated from the host, for as long as the controller runs."""

import asyncio
import logging
import socket
from collections.abc import Callable, Iterable, Set
from contextlib import suppress

from controller.host.netlink import Events, interface_of
from host_isolation import (
    Isolation,
    IsolationError,
    give_back,
    host_addresses,
    isolate,
    isolation_of,
)
from host_isolation.firewall import TABLE
from host_isolation.netlink import NETLINK_NETFILTER

log = logging.getLogger(__name__)

# From linux/rtnetlink.h.
_LINKS, _TRAFFIC_CONTROL, _IPV4_ADDRESSES, _IPV6_ADDRESSES = 1, 4, 5, 9
_NEW_ADDRESS = 20
_NFTABLES = 7  # the group, from linux/netfilter/nfnetlink.h

_Notices = list[tuple[int, bytes]] | None


class Guard:
    """Isolates attachment circuits' interfaces from the host, and gives core ports' back to it."""

    def __init__(self) -> None:
        self._circuits: Set[str] = frozenset()
        self._core: Set[str] = frozenset()
        self._reported: set[str] = set()  # interfaces whose failure has been logged
        self._sources: list[Events] = []

    def configure(self, circuits: Set[str], core: Set[str]) -> None:
        """An interface that is no longer named stays isolated: a customer may still be on it."""
        self._circuits, self._core = circuits, core - circuits
        self._reported &= circuits | core
        if (circuits or core) and not self._sources:
            groups = _LINKS, _TRAFFIC_CONTROL, _IPV4_ADDRESSES, _IPV6_ADDRESSES
            self._listen(Events(groups), self._on_interface_change)
            with suppress(OSError):  # no privilege or no nftables, so no rules to restore
                self._listen(Events((_NFTABLES,), NETLINK_NETFILTER), self._on_firewall_change)
        self._isolate(_existing(circuits).values())
        self._share_core()

    def close(self) -> None:
        for source in self._sources:
            asyncio.get_running_loop().remove_reader(source)
            source.close()

    def _listen(self, source: Events, handle: Callable[[_Notices], None]) -> None:
        self._sources.append(source)
        asyncio.get_running_loop().add_reader(source, lambda: handle(source.take()))

    def _on_firewall_change(self, notices: _Notices) -> None:
        if notices is None or any(TABLE.encode() in notice for _, notice in notices):
            self._isolate(_existing(self._circuits).values())

    def _on_interface_change(self, notices: _Notices) -> None:
        if notices is None:
            self.configure(self._circuits, self._core)
            return
        changed = {interface_of(notice) for _, notice in notices}
        self._isolate(name for index, name in _existing(self._circuits).items() if index in changed)
        # A tc notice may mean that the embedded switch has isolated a core port as it started.
        has_new_address = any(kind == _NEW_ADDRESS for kind, _ in notices)
        if has_new_address or changed & _existing(self._core).keys():
            self._share_core()

    def _isolate(self, circuits: Iterable[str]) -> None:
        failed: dict[str, list[str]] = {}
        isolated = []
        for name in circuits:
            try:
                if isolation_of(name) is not Isolation.FULL:
                    isolate(name)
                    isolated.append(name)
                self._reported.discard(name)
            except IsolationError as error:
                if name not in self._reported:
                    self._reported.add(name)
                    failed.setdefault(str(error), []).append(name)
        if isolated:
            log.info("isolated from the host: %s", ", ".join(isolated))
        for cause, names in failed.items():
            log.warning(
                "customers may reach this host: cannot isolate %s: %s. Once that is put right, "
                "reload, or run `p4vpls isolate %s` as root",
                ", ".join(names),
                cause,
                " ".join(names),
            )

    def _share_core(self) -> None:
        """Gives back each core port's interface on which the host has an address.

        The embedded switch isolates ports without knowing their roles, and a role can change.
        """
        core = _existing(self._core)
        addresses = host_addresses() if core else {}
        for index in core.keys() & addresses.keys():
            name = core[index]
            try:
                if isolation_of(name) is not Isolation.NONE:
                    give_back(name)
                    log.info("gave %s back to the host, which has %s on it", name, addresses[index])
                self._reported.discard(name)
            except IsolationError as error:
                if name not in self._reported:
                    self._reported.add(name)
                    log.warning(
                        "the host cannot use %s: cannot end the isolation of %s: %s. "
                        "Run `p4vpls isolate --undo %s` as root",
                        addresses[index],
                        name,
                        error,
                        name,
                    )


def _existing(names: Iterable[str]) -> dict[int, str]:
    found = {}
    for name in sorted(names):
        with suppress(OSError):
            found[socket.if_nametoindex(name)] = name
    return found
