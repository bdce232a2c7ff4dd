"""Pseudowires that a file lists by peer: each needs its mirror image in that peer's file."""

from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address

from controller.config.service_model import (
    BridgeConfig,
    PseudowireConfig,
    PseudowireEnd,
    ServiceConfig,
    SpliceConfig,
)
from controller.model.keys import PeerKey
from controller.tools.verify.checks import Check
from controller.tools.verify.findings import Complaint, Place
from controller.tools.verify.lines import Key
from controller.tools.verify.loops import Bridges
from controller.tools.verify.network import Network, Router
from controller.tools.verify.pseudowires import End, Pseudowires, end_of
from controller.tools.verify.routes import Leg


@dataclass(eq=False)
class _Entry:
    """One pseudowire in a file's list."""

    place: Place
    service: ServiceConfig
    key: PeerKey
    spoke: bool
    partner: "_Entry | None" = None  # the other segment of a splice

    @property
    def end(self) -> End | None:
        """A splice has no terms of its own."""
        signalling = self.key.peer.signalling
        return None if self.partner else end_of(self.place.router, self.service, signalling)


class Listed:
    """Pairs and checks the pseudowires that files list by peer."""

    def __init__(self, network: Network, pseudowires: Pseudowires, bridges: Bridges) -> None:
        self._network, self._pseudowires, self._bridges = network, pseudowires, bridges
        self._entries = [entry for router in network.routers for entry in _entries(router)]
        self._index = {
            (entry.place.router, self._peer(entry), _names(entry.key)): entry
            for entry in self._entries
        }

    def complaints(self) -> Iterator[Complaint]:
        for entry in self._entries:
            router, (signalling, address) = entry.place.router, entry.key.peer
            if (peer := self._peer(entry)) and not self._mirror(entry):
                cause = f"{entry.key} has no far end: that router does not list it"
                yield Complaint(Check.NO_FAR_END, entry.place, cause, Place(peer, ("router_id",)))
            far = self._last(entry)
            way, far_end = (Leg(router, address),), far.end if far else None
            yield from self._pseudowires.check(entry.end, far_end, [way], signalling)
            if far and all(isinstance(each.service, BridgeConfig) for each in (entry, far)):
                if entry.spoke or far.spoke:
                    self._bridges.add_spoke(entry.place, far.place)
                else:
                    one, other = (Place(e.place.router, e.place.keys[:2]) for e in (entry, far))
                    self._bridges.add_mesh(one, other)

    def _peer(self, entry: _Entry) -> Router | None:
        return self._network.by_address.get(entry.key.peer.address)

    def _mirror(self, entry: _Entry) -> _Entry | None:
        key, peer = entry.key, self._peer(entry)
        names = _names(key._replace(local=key.remote, remote=key.local))
        return self._index.get((peer, entry.place.router, names)) if peer else None

    def _last(self, entry: _Entry) -> _Entry | None:
        """The far end, beyond any splices."""
        far, passed = self._mirror(entry), set()
        while far and far.partner and far not in passed:
            passed.add(far)
            far = self._mirror(far.partner)
        return far


def _names(key: PeerKey) -> PeerKey:
    """Without the address, since a router can have several."""
    return key._replace(peer=key.peer._replace(address=IPv4Address(0)))


def _entries(router: Router) -> Iterator[_Entry]:
    for service in router.config.services.values():
        place = Place(router, ("services", service.name))
        entries = [
            _Entry(place.at(*keys), service, PeerKey.listed(end, end.peer), end.spoke)
            for keys, end in _ends(service)
            if end.peer
        ]
        if isinstance(service, SpliceConfig) and entries:
            entries[0].partner, entries[1].partner = entries[1], entries[0]
        yield from entries


def _ends(service: ServiceConfig) -> list[tuple[tuple[Key, ...], PseudowireEnd]]:
    if isinstance(service, PseudowireConfig):
        return [(("peer",), service.end)]
    if isinstance(service, BridgeConfig):
        return [(("pseudowires", n), end) for n, end in enumerate(service.pseudowires)]
    if isinstance(service, SpliceConfig):
        return [(("segments", n), end) for n, end in enumerate(service.segments)]
    return []
