"""The embedded switch, held to what each Tofino server does by its source.

Each takes the Tofino P4Info and its own device config, then runs the bmv2 JSON in their place.
"""

import random
import struct
from queue import SimpleQueue

from finsy.proto import gnmi, gnmi_grpc, p4r
from google.protobuf import empty_pb2, unknown_fields
from grpc import StatusCode

import p4src
from bmv2_env.embedded import BatchError, Device, MulticastLimits, Server, StatusError
from bmv2_env.launch import CPU_PORT as BMV2_CPU_PORT

CPU_PORT = 320


def protobuf_fields(encoded):
    """By number, decoded with no schema."""
    found = unknown_fields.UnknownFieldSet(empty_pb2.Empty.FromString(encoded))
    return {field.field_number: field.data for field in found}


def byte_strings(entry):
    yield from ((match.field_id, True, match.exact) for match in entry.match)
    yield from ((param.param_id, False, param) for param in entry.action.action.params)


class TofinoDevice(Device):
    def __init__(self):
        super().__init__(MulticastLimits(65535, 2**20, 2**20), cpu_port=CPU_PORT)
        self.pushes = 0
        self.updates = 0
        self._shuffler = random.Random(1)
        self._deliver = None

    def process(self, port, frame):
        """The bmv2 JSON knows a packet-out by its own CPU port."""
        return super().process(BMV2_CPU_PORT if port == CPU_PORT else port, frame)

    def deliver_to(self, send):
        self._deliver, self.on_message = send, self._notify

    def set_pipeline(self, request):
        self.check_container(request.config.p4_device_config)
        assert request.config.p4info.pkg_info.arch in ("tna", "t2na")
        self.p4info = type(request.config.p4info).FromString(
            request.config.p4info.SerializeToString()
        )
        request.config.p4_device_config = p4src.bmv2_json().read_bytes()
        super().set_pipeline(request)
        self.pushes += 1

    def write(self, request):
        """In an order of its own, as P4Runtime allows."""
        self.get_pipeline()
        results = [None] * len(request.updates)
        for index in self._shuffler.sample(range(len(results)), len(results)):
            try:
                self.adapt_update(update := request.updates[index])
                super().write(p4r.WriteRequest(updates=[update]))
            except BatchError as error:
                results[index] = self.adapt_error(error.results[0])
            except StatusError as error:
                results[index] = error
        self.updates += len(results)
        if any(results):
            raise BatchError(results)

    def adapt_error(self, error):
        return error

    def _notify(self, message):
        self.adapt_message(message)
        self._deliver(message)


class StratumDevice(TofinoDevice):
    def __init__(self):
        super().__init__()
        self.acks = 0

    def check_container(self, packed):
        program = protobuf_fields(packed)
        profile = protobuf_fields(program[3])
        assert (sorted(program), sorted(profile)) == ([1, 2, 3], [1, 2, 3, 4])
        assert (profile[1], profile[4]) == (b"pipe", bytes([0, 1, 2, 3]))
        assert program[2].startswith(b"{")
        assert profile[2].startswith(b"{")

    def adapt_update(self, update):
        entity = update.entity
        if entity.HasField("table_entry"):
            entity.table_entry.idle_timeout_ns = 0

    def adapt_error(self, error):
        full = error.code is StatusCode.UNKNOWN
        return StatusError(StatusCode.RESOURCE_EXHAUSTED, str(error)) if full else error

    def adapt_message(self, message):
        if message.HasField("packet"):
            return
        assert message.HasField("digest")
        super().acknowledge(
            p4r.DigestListAck(digest_id=message.digest.digest_id, list_id=message.digest.list_id)
        )
        message.digest.list_id = 2**64 - 1

    def acknowledge(self, ack):
        self.acks += 1

    def read(self, request):
        for wanted in request.entities:
            keyless = not wanted.direct_counter_entry.table_entry.match
            if wanted.HasField("direct_counter_entry") and keyless:
                raise StatusError(StatusCode.UNIMPLEMENTED, "no wildcard for direct counters")
        return super().read(request)


class SdeDevice(TofinoDevice):
    def check_container(self, packed):
        parts = []
        while packed:
            (length,) = struct.unpack_from("<I", packed)
            parts.append(packed[4 : 4 + length])
            packed = packed[4 + length :]
        name, binary, context, pipeline_name = parts
        assert (0 < len(name) <= 100, bool(binary), pipeline_name) == (True, True, b"")
        assert context.startswith(b"{")

    def adapt_update(self, update):
        entity = update.entity
        self._check_widths(entity.table_entry)
        if entity.HasField("digest_entry") and update.type == p4r.Update.MODIFY:
            raise StatusError(StatusCode.INTERNAL, "the callback is already registered")
        if 0 < entity.table_entry.idle_timeout_ns < 500_000_000:
            raise StatusError(StatusCode.UNKNOWN, "the timeout is too short")

    def adapt_message(self, message):
        for entry in message.idle_timeout_notification.table_entry:
            self._pad(entry)
        if not message.HasField("digest"):
            return
        [digest] = (d for d in self.p4info.digests if d.preamble.id == message.digest.digest_id)
        members = self.p4info.type_info.structs[digest.type_spec.struct.name].members
        for sample in message.digest.data:
            for value, member in zip(sample.struct.members, members, strict=True):
                length = (member.type_spec.bitstring.bit.bitwidth + 7) // 8
                value.bitstring = value.bitstring.rjust(length, b"\0")

    def read(self, request):
        for wanted in request.entities:
            if wanted.HasField("table_entry"):
                wanted.table_entry.ClearField("counter_data")  # it never asks the hardware
            if wanted.HasField("direct_counter_entry"):
                if not wanted.direct_counter_entry.table_entry.match:
                    raise StatusError(StatusCode.UNIMPLEMENTED, "no wildcard for direct counters")
                self._check_widths(wanted.direct_counter_entry.table_entry)
        for entity in super().read(request):
            self._pad(entity.table_entry)
            yield entity

    def _lengths(self, entry):
        """Each byte string of an entry, with the length that it must have."""
        table = [t for t in self.p4info.tables if t.preamble.id == entry.table_id]
        action = [a for a in self.p4info.actions if a.preamble.id == entry.action.action.action_id]
        for number, is_key, holder in byte_strings(entry):
            fields = table[0].match_fields if is_key else action[0].params
            yield holder, next((field.bitwidth + 7) // 8 for field in fields if field.id == number)

    def _check_widths(self, entry):
        if any(len(holder.value) != length for holder, length in self._lengths(entry)):
            raise StatusError(StatusCode.INVALID_ARGUMENT, "a byte string is not of full width")

    def _pad(self, entry):
        for holder, length in self._lengths(entry):
            holder.value = holder.value.rjust(length, b"\0")


class Chassis(gnmi_grpc.gNMIServicer):
    """Stratum's gNMI, for the ports in its chassis config."""

    def __init__(self, ports):
        self._ports = {f"{number}/0": port for number, port in enumerate(ports, 1)}
        self._states = dict.fromkeys(self._ports, "UP")
        self._subscribers = []

    def add(self, port):
        self._states[f"{port}/1"] = "UP"
        self._ports = self._ports | {f"{port}/1": port}

    def set_state(self, port, state):
        [name] = [name for name, each in self._ports.items() if each == port]
        self._states[name] = state
        for subscriber in self._subscribers:
            subscriber.put(name)

    def Get(self, request, context):  # noqa: N802
        if request.encoding != gnmi.PROTO or list(request.path) != [leaf("*", "ifindex")]:
            context.abort(StatusCode.INVALID_ARGUMENT, "unsupported request")
        updates = (
            gnmi.Update(path=leaf(name, "ifindex"), val={"uint_val": port})
            for name, port in self._ports.items()
        )
        return gnmi.GetResponse(notification=[{"update": [update]} for update in updates])

    def Subscribe(self, requests, context):  # noqa: N802
        changes, names = SimpleQueue(), []
        self._subscribers.append(changes)
        context.add_callback(lambda: changes.put(None))
        for subscription in next(requests).subscribe.subscription:
            name = subscription.path.elem[1].key["name"]
            if subscription.path != leaf(name, "oper-status") or name not in self._ports:
                yield gnmi.SubscribeResponse(error={"message": "unsupported path"})
            elif subscription.mode == gnmi.ON_CHANGE:
                names.append(name)
                yield self._report(name)
        yield gnmi.SubscribeResponse(sync_response=True)
        yield from (self._report(name) for name in iter(changes.get, None) if name in names)

    def _report(self, name):
        update = gnmi.Update(path=leaf(name, "oper-status"), val={"string_val": self._states[name]})
        return gnmi.SubscribeResponse(update={"update": [update]})


def leaf(interface, name):
    elements = [
        {"name": "interface", "key": {"name": interface}},
        {"name": "state"},
        {"name": name},
    ]
    return gnmi.Path(elem=[{"name": "interfaces"}, *elements])


class TofinoServer(Server):
    def __init__(self, kind, ports, port=0):
        self.device = {"stratum": StratumDevice, "sde": SdeDevice}[kind]()
        self.chassis = Chassis(ports) if kind == "stratum" else None
        super().__init__(self.device, port=port)

    def add_services(self, server):
        super().add_services(server)
        self.device.deliver_to(self.device.on_message)
        if self.chassis:
            gnmi_grpc.add_gNMIServicer_to_server(self.chassis, server)
