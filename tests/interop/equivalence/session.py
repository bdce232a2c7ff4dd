"""Puts questions to either switch in the same way, and logs them with their answers.

Arguments and answers are plain JSON values, with messages and frames in hexadecimal. What
P4Runtime leaves unordered is sorted, and timestamps and the wording of errors are left out.
"""

from functools import wraps

import grpc
from finsy.proto import U128, p4r

from tests.interop.equivalence import shunter
from tests.support.embedded import pipeline_config
from tests.unit.embedded import courier, sorter
from tests.unit.embedded.client import Stream, connect, update_errors

PORTS = range(1, 7)


def programs():
    misfit = (sorter.PROGRAMS / name for name in ("misfit.json", "misfit.p4info.txtpb"))
    return {
        "vpls": pipeline_config(),
        "sorter": sorter.CONFIG,
        "courier": courier.CONFIG,
        "shunter": shunter.CONFIG,
        "misfit": pipeline_config(*misfit),
    }


def pack(message):
    return message.SerializeToString(deterministic=True).hex()


def logged(method):
    @wraps(method)
    def call(session, *arguments):
        try:
            answer = method(session, *arguments)
        except grpc.RpcError as error:
            codes = [each.canonical_code for each in update_errors(error)]
            answer = {"code": error.code().name, "updates": codes}
        session.log.append([method.__name__, list(arguments), answer])
        return answer

    return call


class Session:
    def __init__(self, address, exchange, settle=lambda: None, configs=None, collect=list):
        """`exchange(port, frame)` returns the frames out, once the switch is done with it.

        `collect()` does the same for the packet-outs that the switch has read.
        """
        self.log = []
        self.configs = configs or programs()
        self._channel, self._stub = connect(address)
        self._exchange = exchange
        self._settle = settle
        self._collect = collect
        self._messages = []  # other than digests
        self._streams = {}
        self._primary = None
        self._election_id = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._channel.close()

    def apply(self, *updates):
        return self.write(pack(p4r.WriteRequest(updates=updates)))

    def fetch(self, *entities):
        return self.read(pack(p4r.ReadRequest(entities=entities)))

    @logged
    def capabilities(self):
        return self._stub.Capabilities(p4r.CapabilitiesRequest()).p4runtime_api_version

    @logged
    def set_pipeline(self, action, program=None, cookie=None, device_config=None):
        request = p4r.SetForwardingPipelineConfigRequest(action=action)
        if program:
            request.config.CopyFrom(self.configs[program])
        if cookie is not None:
            request.config.cookie.cookie = cookie
        if device_config is not None:
            request.config.p4_device_config = device_config.encode()
        self._stub.SetForwardingPipelineConfig(self._signed(request))
        return "OK"

    @logged
    def get_pipeline(self, response_type):
        request = p4r.GetForwardingPipelineConfigRequest(device_id=1, response_type=response_type)
        config = self._stub.GetForwardingPipelineConfig(request).config
        known = self.configs.items()
        return {
            "cookie": config.cookie.cookie if config.HasField("cookie") else None,
            "p4info": [name for name, each in known if each.p4info == config.p4info],
            "json": [n for n, each in known if each.p4_device_config == config.p4_device_config],
        }

    @logged
    def write(self, request):
        self._stub.Write(self._signed(p4r.WriteRequest.FromString(bytes.fromhex(request))))
        return "OK"

    @logged
    def read(self, request):
        request = p4r.ReadRequest.FromString(bytes.fromhex(request))
        request.device_id = 1
        entities = [entity for response in self._stub.Read(request) for entity in response.entities]
        for entity in entities:
            replicas = entity.packet_replication_engine_entry.multicast_group_entry.replicas
            if replicas:
                replicas.sort(key=pack)
            for rate in ("cir", "pir"):  # one that overflows reads as bmv2's compiler pleases
                if getattr(entity.meter_entry.config, rate) == -(2**63):
                    entity.meter_entry.config.ClearField(rate)
            if entity.table_entry.HasField("time_since_last_hit"):
                entity.table_entry.time_since_last_hit.elapsed_ns = 0
        return sorted(map(pack, entities))

    @logged
    def sign_as(self, election_id):
        self._election_id = election_id

    @logged
    def bid(self, client, election_id):
        if client not in self._streams:
            self._streams[client] = Stream(self._stub)
        self._streams[client].bid(election_id)

    @logged
    def leave(self, client):
        self._streams[client].close()

    @logged
    def hear(self, client):
        message = self._streams[client].receive()
        if isinstance(message, grpc.StatusCode):
            return message.name
        message.arbitration.status.ClearField("message")
        return pack(message)

    @logged
    def become_primary(self):
        self._primary = Stream(self._stub)
        self._election_id = 0
        return self._drain()

    @logged
    def frame(self, port, frame):
        return self._outcome(self._exchange(port, bytes.fromhex(frame)))

    @logged
    def packet_out(self, metadata, payload, client=None):
        """From the primary, unless a client is named. That one then leaves."""
        fields = [{"metadata_id": n, "value": bytes.fromhex(value)} for n, value in metadata]
        stream = self._streams[client] if client else self._primary
        stream.send(packet={"metadata": fields, "payload": bytes.fromhex(payload)})
        if client:
            stream.close()
            assert stream.receive() == grpc.StatusCode.OK, "a backup was sent a message"
        digests = self._drain()
        return self._outcome(self._collect(), digests)

    @logged
    def acknowledge(self, digest_id, list_id):
        self._primary.send(digest_ack={"digest_id": digest_id, "list_id": list_id})
        self._settle()  # bmv2 can lose an ack that another message follows closely
        return self._drain()

    @logged
    def await_idle_notice(self):
        return sorted(map(pack, self._primary.receive().idle_timeout_notification.table_entry))

    def _outcome(self, outputs, digests=()):
        out = sorted([port, frame.hex()] for port, frame in outputs if port in PORTS)
        outcome = {"out": out, "digests": [*digests, *self._drain()]}
        if self._messages:
            outcome["messages"] = sorted(self._messages)
            self._messages.clear()
        return outcome

    def _drain(self):
        """The digests sent so far: the answer to a new bid comes after them."""
        self._election_id += 1
        self._primary.bid(self._election_id)
        digests = []
        while not (message := self._primary.receive()).HasField("arbitration"):
            if message.HasField("digest"):
                message.digest.ClearField("timestamp")
                digests.append(pack(message.digest))
            elif not message.HasField("idle_timeout_notification"):
                self._messages.append(pack(message))
        return digests

    def _signed(self, request):
        request.device_id = 1
        if self._election_id is not None:
            request.election_id.CopyFrom(U128.encode(self._election_id))
        return request
