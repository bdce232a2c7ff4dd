"""Reflector clients that cost next to nothing: they send ready bytes, and search what they get."""

import selectors
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import IPv4Address

from benchmarks.reflector_daemons import ADDRESS, HOLD_TIME, Reflector
from benchmarks.reflector_routes import ASN, MARKER_TARGET, NLRI_START
from bgp.keepalives import KEEPALIVE
from bgp.route import PathAttributes
from bgp.wire.attribute_encoder import encode_attributes
from bgp.wire.family import L2VPN_VPLS, ROUTE_TARGETS
from bgp.wire.framing import HEADER_LENGTH, MessageType, frame
from bgp.wire.membership import Membership
from bgp.wire.open import Open
from bgp.wire.update import encode_end_of_rib, encode_membership
from bmv2_env.errors import LabError

_PATIENCE = 120.0
_RETRY = 0.05
_CHUNK = 1 << 20


class Client:
    """Exchanges OPENs at once, but is not established until `confirm`."""

    def __init__(self, reflector: Reflector, address: str, *, markers_only: bool = False) -> None:
        self.address = IPv4Address(address)
        self.received = bytearray()
        self.nlri_count = 0
        self._markers_only = markers_only
        families = frozenset([L2VPN_VPLS, ROUTE_TARGETS] if markers_only else [L2VPN_VPLS])
        hello = frame(MessageType.OPEN, Open(ASN, HOLD_TIME, self.address, families).encode())
        self.socket = self._connect(reflector, hello)

    def confirm(self) -> None:
        self.socket.sendall(KEEPALIVE + (self._ask_for_markers() if self._markers_only else b""))

    def read(self) -> None:
        if not (data := self.socket.recv(_CHUNK)):
            raise LabError(f"the session of {self.address} ended after {self.nlri_count:,} routes")
        unsearched = max(0, len(self.received) - len(NLRI_START) + 1)
        self.received += data
        self.nlri_count += self.received.count(NLRI_START, unsearched)

    def close(self) -> None:
        self.socket.close()

    def _connect(self, reflector: Reflector, hello: bytes) -> socket.socket:
        """Tries again until the daemon listens, and knows this client."""
        deadline = time.monotonic() + _PATIENCE
        remote, local = (ADDRESS, reflector.port), (str(self.address), 0)
        while reflector.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection(remote, _PATIENCE, local) as attempt:
                attempt.sendall(hello)
                header = attempt.recv(HEADER_LENGTH, socket.MSG_PEEK)
                if header[HEADER_LENGTH - 1 :] == bytes((MessageType.OPEN,)):
                    return attempt.dup()
            time.sleep(_RETRY)
        raise LabError(f"{self.address} got no OPEN")

    def _ask_for_markers(self) -> bytes:
        """RFC 4684."""
        path = encode_attributes(PathAttributes(self.address, local_pref=100), four_octet_as=True)
        membership = encode_membership(Membership.of(ASN, MARKER_TARGET), self.address, path)
        return membership + encode_end_of_rib(ROUTE_TARGETS)


def deliver(sender: Client, updates: bytes, clients: Sequence[Client], nlri_count: int) -> None:
    """Sends the updates, and returns when each client has had that many NLRIs in all."""
    unsent = memoryview(updates)
    with selectors.DefaultSelector() as selector:
        for client in clients:
            selector.register(client.socket, selectors.EVENT_READ, client)
        if unsent:
            selector.register(sender.socket, selectors.EVENT_WRITE, sender)
        while (fewest := min(client.nlri_count for client in clients)) < nlri_count:
            if not (ready := selector.select(_PATIENCE)):
                raise LabError(f"a client got only {fewest:,} of {nlri_count:,} routes")
            for key, _ in ready:
                if key.data is not sender:
                    key.data.read()
                elif not (unsent := unsent[sender.socket.send(unsent[:_CHUNK]) :]):
                    selector.unregister(sender.socket)
            # GoBGP writes each UPDATE by itself. To wake for each would take a core from it.
            time.sleep(0.002)
