"""Finds the circuit or pseudowire that a frame arrives by, and names a service's members."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.compiler import pipeline as p4
from controller.compiler.program import Slot
from controller.config.service_model import AttachmentCircuit, Signalling
from controller.edge.edge import Edge
from controller.edge.service import Service
from controller.management.trace.entries import arguments_of
from controller.services.model import OWN_LABEL_SPACE, Pseudowire, Remote
from controller.services.wires import Wire


class Member(NamedTuple):
    """It need not be up."""

    service: Service
    name: str
    end: AttachmentCircuit | Remote | Wire

    @property
    def pseudowire(self) -> Pseudowire | None:
        return None if isinstance(self.end, AttachmentCircuit) else self.end.pseudowire

    @property
    def admission(self) -> Slot | None:
        """The entry that lets its frames in."""
        if isinstance(self.end, AttachmentCircuit):
            return p4.CIRCUITS[len(self.end.tags)](self.end.port, *self.end.tags)
        if (wire := self.pseudowire) is None:
            return None
        if (cookies := wire.options.l2tp) and (ends := wire.path.next_hop.l2tp):
            cookie = int.from_bytes(cookies.expected)
            return p4.L2TP_SESSION(int(ends.destination), int(ends.source), wire.in_label, cookie)
        return p4.LABEL(OWN_LABEL_SPACE, wire.in_label)

    @property
    def logical_port(self) -> int | None:
        slot = self.admission
        action = self.service.compiled.program.get(slot) if slot else None
        return arguments_of(action).get("logical_port")


def members_of(service: Service) -> Iterator[Member]:
    yield from (Member(service, str(each), each) for each in service.config.circuits)
    yield from (Member(service, service.name_of(each), each) for each in service.remotes)
    yield from (Member(service, str(each), each) for each in service.wires)


def circuits_on(edge: Edge, port: int) -> Iterator[tuple[Service, AttachmentCircuit]]:
    for service in edge.services.values():
        yield from ((service, each) for each in service.config.circuits if each.port == port)


def by_tags(edge: Edge, port: int, tags: tuple[int, ...]) -> Member | None:
    for service, circuit in circuits_on(edge, port):
        if circuit.tags == tags[: len(circuit.tags)]:
            return Member(service, str(circuit), circuit)
    return None


def by_label(edge: Edge, label: int) -> Member | None:
    for service in edge.services.values():
        if any(0 <= label - block.base < block.size for block in service.blocks):
            # The PEs of a multihomed site share a label, and only one has a pseudowire.
            remotes = (each for each in service.remotes if each.in_label == label)
            if remote := max(remotes, key=lambda each: bool(each.pseudowire), default=None):
                return Member(service, service.name_of(remote), remote)
    return _by_wire(edge, Signalling.LDP, label)


def by_session(edge: Edge, session: int) -> Member | None:
    return _by_wire(edge, Signalling.L2TP, session)


def _by_wire(edge: Edge, signalling: Signalling, number: int) -> Member | None:
    for service in edge.services.values():
        for wire in service.wires:
            if wire.in_label == number and wire.key.peer.signalling is signalling:
                return Member(service, str(wire), wire)
    return None
