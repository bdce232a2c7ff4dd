"""Digest configuration, lists and acknowledgements."""

from collections.abc import Callable, Iterator
from functools import partial

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import StatusError, TargetError, UnsupportedError
from bmv2_env.embedded.p4runtime.wire import DELETE, INSERT, check_update_type, encode
from bmv2_env.embedded.state.digests import DigestConfig, DigestQueue, Sample
from bmv2_env.embedded.state.memory import Learner


class Digests:
    def __init__(
        self,
        p4info: p4i.P4Info,
        learners: dict[str, Learner],
        clock: Callable[[], float],
        send: Callable[[p4r.StreamMessageResponse], None],
    ) -> None:
        self._clock = clock
        self._send = send
        self._queues: dict[int, DigestQueue] = {}
        self._configured: dict[int, bytes] = {}  # as written, since a read repeats it exactly
        for info in p4info.digests:
            name, number = info.preamble.name, info.preamble.id
            _check_type(p4info, info)
            if name not in learners:
                raise TargetError(f"the device config lacks the digest {name}")
            self._queues[number] = DigestQueue(partial(self._send_list, number))
            learners[name] = self._queues[number].add

    def write(self, kind: int, entry: p4r.DigestEntry) -> None:
        number = entry.digest_id
        if number not in self._queues:
            raise StatusError(StatusCode.NOT_FOUND, f"there is no digest with id {number}")
        check_update_type(kind)
        if kind != INSERT:
            self._check_configured(number)
        elif number in self._configured:
            raise StatusError(StatusCode.ALREADY_EXISTS, "the digest is configured")
        if kind == DELETE:
            del self._configured[number]
            self._queues[number].configure(None, self._clock())
            return
        self._configured[number] = entry.SerializeToString()
        given = entry.config
        config = DigestConfig(given.max_list_size, given.max_timeout_ns, given.ack_timeout_ns)
        self._queues[number].configure(config, self._clock())

    def read(self, wanted: p4r.DigestEntry) -> Iterator[p4r.Entity]:
        if not wanted.digest_id:
            raise StatusError(StatusCode.UNIMPLEMENTED, "a digest read needs an id")
        self._check_configured(wanted.digest_id)
        entry = p4r.DigestEntry.FromString(self._configured[wanted.digest_id])
        yield p4r.Entity(digest_entry=entry)

    def acknowledge(self, ack: p4r.DigestListAck) -> None:
        if ack.digest_id in self._queues:
            self._queues[ack.digest_id].acknowledge(ack.list_id)

    def run_timers(self, now: float) -> None:
        for queue in self._queues.values():
            queue.run_timers(now)

    def _check_configured(self, number: int) -> None:
        if number not in self._configured:
            raise StatusError(StatusCode.NOT_FOUND, f"no digest with id {number} is configured")

    def _send_list(self, number: int, list_id: int, samples: list[Sample]) -> None:
        message = p4r.StreamMessageResponse()
        digest = message.digest
        digest.digest_id, digest.list_id = number, list_id
        digest.timestamp = int(self._clock() * 1e9)
        for sample in samples:
            members = digest.data.add().struct.members
            for value in sample:
                members.add(bitstring=encode(value))
        self._send(message)


def _check_type(p4info: p4i.P4Info, info: p4i.Digest) -> None:
    struct = p4info.type_info.structs.get(info.type_spec.struct.name)
    if struct is None or not all(m.type_spec.bitstring.HasField("bit") for m in struct.members):
        raise UnsupportedError(f"digests other than a struct of bit strings ({info.preamble.name})")
