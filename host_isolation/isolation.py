"""Isolating one interface, and undoing that. Both outlast the process, and can be repeated."""

import socket
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from host_isolation import firewall, ingress_filter

_LOOPBACK_INDEX = 1


class IsolationError(Exception):
    """Its text is the cause alone, for the caller to put in a sentence."""


class Isolation(Enum):
    """How far an interface is closed to its host."""

    NONE = auto()
    PARTIAL = auto()
    FULL = auto()


def isolation_of(interface: str) -> Isolation:
    """Needs no privilege, but without it judges by the tc filter alone."""
    index, name = _find(interface)
    parts = [ingress_filter.is_present(index)]
    with suppress(PermissionError):
        parts += firewall.memberships(name)
    return Isolation.FULL if all(parts) else Isolation.PARTIAL if any(parts) else Isolation.NONE


def isolate(interface: str) -> None:
    """Does all that the kernel allows, and raises `IsolationError` if that is not everything."""
    index, name = _find(interface)
    if index == _LOOPBACK_INDEX:
        raise IsolationError("it is the host's loopback")
    if isolation_of(interface) is Isolation.FULL:
        return
    refusals = []
    try:
        firewall.add(name)
    except OSError as error:
        refusals.append(_refusal("the nftables rules", error))
    try:
        ingress_filter.add(index)
    except OSError as error:
        refusals.append(_refusal(f"a tc filter at priority {ingress_filter.PRIORITY}", error))
    if refusals:
        raise refusals[0]
    _restart_ipv6(name)


def give_back(interface: str) -> None:
    """Raises `IsolationError` if the interface may still be isolated."""
    index, name = _find(interface)
    if isolation_of(interface) is Isolation.NONE:
        return
    try:
        ingress_filter.remove(index)
        firewall.remove(name)
    except OSError as error:
        raise _refusal("the change", error) from None


def _find(interface: str) -> tuple[int, str]:
    """Its index and its own name. nftables knows no alternative names."""
    try:
        index = socket.if_nametoindex(interface)
        return index, socket.if_indextoname(index)
    except OSError:
        raise IsolationError("there is no interface with this name") from None


def _refusal(what: str, error: OSError) -> IsolationError:
    if isinstance(error, PermissionError):
        return IsolationError("that needs root or CAP_NET_ADMIN")
    return IsolationError(f"the kernel refused {what} ({error.strerror})")


def _restart_ipv6(name: str) -> None:
    """Forgets the addresses and routes that a customer advertised while the interface was open."""
    setting = Path("/proc/sys/net/ipv6/conf", name, "disable_ipv6")
    with suppress(OSError):  # no IPv6, or a container's read-only /proc/sys: they expire instead
        if setting.read_text().strip() == "0":
            setting.write_text("1")
            setting.write_text("0")
