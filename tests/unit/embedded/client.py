"""A bare P4Runtime client, and entries built by name from a P4Info."""

import queue
import threading

import grpc
from finsy.proto import U128, p4i, p4r, p4r_grpc, rpc_status

from tests.support.waiting import DEADLINE, POLL, wait_until


def connect(address):
    channel = grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
    grpc.channel_ready_future(channel).result(DEADLINE)
    return channel, p4r_grpc.P4RuntimeStub(channel)


def update_errors(error):
    """The `p4.v1.Error` of each update in a failed write."""
    details = dict(error.trailing_metadata()).get("grpc-status-details-bin", b"")
    return [p4r.Error.FromString(d.value) for d in rpc_status.Status.FromString(details).details]


class Stream:
    def __init__(self, stub, reading=True):
        self._requests = queue.SimpleQueue()
        self._sent = threading.Event()
        self._received = queue.SimpleQueue()
        self._call = stub.StreamChannel(self._requests_in_turn())
        if reading:
            self.start_reading()

    def start_reading(self):
        threading.Thread(target=self._listen, daemon=True).start()

    def read_one(self):
        """The next message of a stream that is not being read."""
        return next(self._call)

    def bid(self, election_id, device_id=1):
        self.send(arbitration={"device_id": device_id, "election_id": U128.encode(election_id)})

    def send(self, **fields):
        """Returns once the message is on the wire, or the stream has ended."""
        self._sent.clear()
        self._requests.put(p4r.StreamMessageRequest(**fields))
        wait_until(lambda: self._sent.wait(POLL) or self._call.done(), "the message to go")

    def receive(self):
        """The next message, or the status code once the stream has ended."""
        return self._received.get(timeout=DEADLINE)

    def close(self):
        self._requests.put(None)

    def _requests_in_turn(self):
        for request in iter(self._requests.get, None):
            yield request
            self._sent.set()  # gRPC asks for the next only when it has sent this one

    def _listen(self):
        try:
            for message in self._call:
                self._received.put(message)
        except grpc.RpcError as error:
            self._received.put(error.code())
        else:
            self._received.put(grpc.StatusCode.OK)


def shortest(value):
    return value.to_bytes(max(1, (value.bit_length() + 7) // 8))


def named(objects, name):
    return next(each for each in objects if each.preamble.name == name)


def field_match(field, value):
    """`value` is a number, or a pair of it and a prefix length or a mask."""
    match field.match_type:
        case p4i.MatchField.LPM:
            kind = {"lpm": {"value": shortest(value[0]), "prefix_len": value[1]}}
        case p4i.MatchField.TERNARY:
            kind = {"ternary": {"value": shortest(value[0]), "mask": shortest(value[1])}}
        case p4i.MatchField.OPTIONAL:
            kind = {"optional": {"value": shortest(value)}}
        case _:
            kind = {"exact": {"value": shortest(value)}}
    return p4r.FieldMatch(field_id=field.id, **kind)


def action_call(p4info, name, *arguments):
    described = named(p4info.actions, name)
    action = p4r.Action(action_id=described.preamble.id)
    for parameter, value in zip(described.params, arguments, strict=True):
        action.params.add(param_id=parameter.id, value=shortest(value))
    return action


def table_entry(p4info, table, key, action=None, *arguments, **fields):
    info = named(p4info.tables, table)
    entry = p4r.TableEntry(table_id=info.preamble.id, **fields)
    entry.match.extend(field_match(f, key[f.name]) for f in info.match_fields if f.name in key)
    if action:
        entry.action.action.CopyFrom(action_call(p4info, action, *arguments))
    return p4r.Entity(table_entry=entry)


def group_entry(number, *replicas):
    """Each replica is a port and a replica id."""
    group = p4r.MulticastGroupEntry(
        multicast_group_id=number,
        replicas=[{"egress_port": port, "instance": instance} for port, instance in replicas],
    )
    return p4r.Entity(packet_replication_engine_entry={"multicast_group_entry": group})


def meter_entry(p4info, meter, index, **config):
    entry = {"meter_id": named(p4info.meters, meter).preamble.id, "index": {"index": index}}
    return p4r.Entity(meter_entry=entry | {"config": config or None})


def digest_entry(p4info, **config):
    return p4r.Entity(digest_entry={"digest_id": p4info.digests[0].preamble.id, "config": config})


def insert(entity):
    return p4r.Update(type="INSERT", entity=entity)


def modify(entity):
    return p4r.Update(type="MODIFY", entity=entity)


def delete(entity):
    return p4r.Update(type="DELETE", entity=entity)
