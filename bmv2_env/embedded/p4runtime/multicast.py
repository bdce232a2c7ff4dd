"""Multicast group entries."""

from collections.abc import Iterator
from typing import NamedTuple

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, UnsupportedError
from bmv2_env.embedded.p4runtime.wire import DELETE, INSERT, check_update_type
from bmv2_env.embedded.state.multicast import Copy, ReplicationEngine

GROUP_IDS = 2**15  # bmv2 keeps the upper half for clone sessions
PORTS = 512
PORT_BYTES = 4


class _Replica(NamedTuple):
    instance: int
    port: int
    port_bytes: int
    """The length of the `port` string, which a read repeats; 0 if `egress_port` was used."""


class MulticastGroups:
    def __init__(self, engine: ReplicationEngine) -> None:
        self._engine = engine
        self._groups: dict[int, list[_Replica]] = {}

    def write(self, kind: int, entry: p4r.PacketReplicationEngineEntry) -> None:
        number = _group_id(entry)
        if number == 0:
            raise InvalidArgumentError("0 is not a multicast group")
        check_update_type(kind)
        if kind != INSERT:
            self._check_exists(number)
        elif number in self._groups:
            raise StatusError(StatusCode.ALREADY_EXISTS, "the multicast group exists")
        if kind == DELETE:
            self._engine.delete(number)
            del self._groups[number]
            return
        replicas = _decode(entry.multicast_group_entry)
        copies = dict.fromkeys(Copy(replica.port, replica.instance) for replica in replicas)
        (self._engine.create if kind == INSERT else self._engine.modify)(number, copies)
        self._groups[number] = replicas

    def read(self, wanted: p4r.PacketReplicationEngineEntry) -> Iterator[p4r.Entity]:
        number = _group_id(wanted)
        if number:
            self._check_exists(number)
        selected = {number: self._groups[number]} if number else dict(self._groups)
        for number, replicas in selected.items():
            entity = p4r.Entity()
            group = entity.packet_replication_engine_entry.multicast_group_entry
            group.multicast_group_id = number
            for instance, port, port_bytes in replicas:
                if port_bytes:
                    group.replicas.add(instance=instance, port=port.to_bytes(port_bytes))
                else:
                    group.replicas.add(instance=instance, egress_port=port)
            yield entity

    def _check_exists(self, number: int) -> None:
        if number not in self._groups:
            raise StatusError(StatusCode.NOT_FOUND, "the multicast group does not exist")


def _group_id(entry: p4r.PacketReplicationEngineEntry) -> int:
    if entry.HasField("clone_session_entry"):
        raise UnsupportedError("clone sessions")
    if not entry.HasField("multicast_group_entry"):
        raise InvalidArgumentError("the replication entry is empty")
    number = entry.multicast_group_entry.multicast_group_id
    if number >= GROUP_IDS:
        raise StatusError(StatusCode.OUT_OF_RANGE, f"group ids end at {GROUP_IDS - 1}")
    return number


def _decode(group: p4r.MulticastGroupEntry) -> list[_Replica]:
    replicas = set()
    for message in group.replicas:
        replica = _Replica(message.instance, _port(message), len(message.port))
        if replica in replicas:
            raise InvalidArgumentError("a replica is repeated")
        replicas.add(replica)
    return sorted(replicas)


def _port(replica: p4r.Replica) -> int:
    if replica.HasField("egress_port"):
        port = replica.egress_port
    elif len(replica.port) > PORT_BYTES:
        raise StatusError(StatusCode.UNIMPLEMENTED, f"a port has at most {PORT_BYTES} bytes")
    elif not (port := int.from_bytes(replica.port)):
        raise InvalidArgumentError("a replica needs a port, and as a string one above 0")
    if port >= PORTS:
        raise InvalidArgumentError(f"ports end at {PORTS - 1}")
    return port
