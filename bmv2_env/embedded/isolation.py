"""Keeps the host off the switch's interfaces, except those that it is known to use."""

import socket
from collections.abc import Collection, Iterable, Iterator

from host_isolation import (
    Isolation,
    IsolationError,
    give_back,
    host_addresses,
    isolate,
    isolation_of,
)


def isolate_ports(
    interfaces: Iterable[str], shared: Collection[str], customers: Collection[str] = ()
) -> Iterator[str]:
    """Yields what the operator should be told. A failure does not stop the switch."""
    addresses = host_addresses()
    isolated = []
    for name in interfaces:
        try:
            address = addresses.get(socket.if_nametoindex(name))
        except OSError:
            continue  # it has just gone, and is isolated if it returns
        try:
            if name in shared:
                give_back(name)
            # One that is isolated already may be a circuit, whatever addresses it has.
            elif address and name not in customers and isolation_of(name) is Isolation.NONE:
                yield (
                    f"warning: {name} stays open to the host, which has {address} on it. If "
                    f"customers are on it, run `p4vpls isolate {name}`; if not, pass --share {name}"
                )
            else:
                isolate(name)
                isolated.append(name)
                if address:
                    yield (
                        f"warning: {name} stays isolated, so the host cannot use {address} on it. "
                        f"If no customer is on it, pass --share {name}"
                    )
        except IsolationError as error:
            if name in shared:
                yield f"warning: cannot give {name} back to the host: {error}"
            else:
                yield f"warning: cannot isolate {name}, so its frames may reach the host: {error}"
    if isolated:
        yield f"isolated from the host, until `p4vpls isolate --undo`: {', '.join(isolated)}"
