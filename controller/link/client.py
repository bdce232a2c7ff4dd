"""One P4Runtime connection: the calls, with their errors in plain values."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import Any, NamedTuple

import grpc
from finsy.proto import U128, p4r, p4r_grpc, rpc_code, rpc_status

from controller.config.model import TlsConfig
from controller.errors import UserError
from controller.link.tls import credentials

CALL_TIMEOUT = 30
PROBE_TIMEOUT = 5
ENTITIES_PER_TURN = 1000
BULK_TIMEOUT = 300  # for pushing a pipeline, or reading a full table

_READ = "/p4.v1.P4Runtime/Read"
_ENTITY_TAG = 1 << 3 | 2  # field 1, with a length
_CODE_NAMES: dict[int, str] = {code: name for name, code in rpc_code.Code.items()}
_METADATA_BYTES = 16 * 2**20
_CHANNEL_OPTIONS = (
    # A table comes back as one message, and per-update errors come in the metadata.
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.max_metadata_size", _METADATA_BYTES),
    ("grpc.absolute_max_metadata_size", _METADATA_BYTES),
    # The link does its own retrying, and a shared subchannel would add its back-off to ours.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
)


class LinkError(Exception):
    """The connection must start again. The text says why."""


class UpdateError(NamedTuple):
    code: int
    message: str

    def __str__(self) -> str:
        name = _CODE_NAMES.get(self.code, f"code {self.code}")
        return f"{self.message} ({name})" if self.message else name


class Client:
    def __init__(
        self, address: str, device_id: int, election_id: int, tls: TlsConfig | None = None
    ) -> None:
        self.channel = (
            _secure_channel(address, tls)
            if tls
            else grpc.aio.insecure_channel(address, _CHANNEL_OPTIONS)
        )
        self._stub: Any = p4r_grpc.P4RuntimeStub(self.channel)
        self._read: Any = self.channel.unary_stream(_READ, p4r.ReadRequest.SerializeToString)
        self._stream = self._stub.StreamChannel()
        self._sending = asyncio.Lock()  # a stream takes one write at a time
        self._device_id = device_id
        self._election_id = election_id

    async def aclose(self) -> None:
        await self.channel.close()

    async def send(self, message: p4r.StreamMessageRequest) -> None:
        async with self._sending:
            await write_to(self._stream, message)

    async def receive(self) -> p4r.StreamMessageResponse:
        message = await self._stream.read()
        if not isinstance(message, p4r.StreamMessageResponse):
            raise LinkError("the switch closed the stream")
        return message

    async def bid(self, election_id: int | None = None) -> None:
        self._election_id = election_id or self._election_id
        update = p4r.MasterArbitrationUpdate(
            device_id=self._device_id, election_id=U128.encode(self._election_id)
        )
        await self.send(p4r.StreamMessageRequest(arbitration=update))

    async def cookie(self) -> int | None:
        """The running pipeline's cookie: 0 if it has none, and None if there is no pipeline."""
        request = p4r.GetForwardingPipelineConfigRequest(
            device_id=self._device_id,
            response_type=p4r.GetForwardingPipelineConfigRequest.COOKIE_ONLY,
        )
        try:
            response = await self._stub.GetForwardingPipelineConfig(request, timeout=PROBE_TIMEOUT)
        except grpc.aio.AioRpcError as error:
            if error.code() is grpc.StatusCode.FAILED_PRECONDITION:
                return None
            raise
        return int(response.config.cookie.cookie)

    async def push(self, config: p4r.ForwardingPipelineConfig) -> None:
        request = p4r.SetForwardingPipelineConfigRequest(
            device_id=self._device_id,
            election_id=U128.encode(self._election_id),
            action=p4r.SetForwardingPipelineConfigRequest.VERIFY_AND_COMMIT,
            config=config,
        )
        await self._stub.SetForwardingPipelineConfig(request, timeout=BULK_TIMEOUT)

    async def read(self, *wanted: p4r.Entity) -> AsyncIterator[p4r.Entity]:
        request = p4r.ReadRequest(device_id=self._device_id, entities=wanted)
        async for response in self._read(request, timeout=BULK_TIMEOUT):
            for piece in in_pieces(response, ENTITIES_PER_TURN):
                for entity in p4r.ReadResponse.FromString(piece).entities:
                    yield entity
                await asyncio.sleep(0)  # BGP shares this loop

    async def write(self, request: p4r.WriteRequest) -> dict[int, UpdateError]:
        """Returns the errors by update index. Raises if the switch does not say which failed."""
        request.device_id = self._device_id
        request.election_id.CopyFrom(U128.encode(self._election_id))
        try:
            await self._stub.Write(request, timeout=CALL_TIMEOUT)
        except grpc.aio.AioRpcError as error:
            results = _update_results(error)
            if len(results) != len(request.updates):
                raise
            return {index: each for index, each in enumerate(results) if each.code != rpc_code.OK}
        return {}


async def write_to(stream: Any, message: object) -> None:
    try:
        await stream.write(message)
    except (grpc.aio.InternalError, asyncio.InvalidStateError) as error:
        raise LinkError(await stream.details() or "the stream has ended") from error


def in_pieces(response: bytes, entities: int) -> Iterator[bytes]:
    """Cuts a ReadResponse between entities. Parsed whole, a full table takes ten times its size.

    Each entity is a tag of one byte, a varint length and that many bytes.
    """
    start = end = count = 0
    while end + 1 < len(response) and response[end] == _ENTITY_TAG:
        length = shift = 0
        while (byte := response[(end := end + 1)]) & 0x80:
            length, shift = length | (byte & 0x7F) << shift, shift + 7
        end += 1 + (length | byte << shift)
        if (count := count + 1) % entities == 0:
            yield response[start:end]
            start = end
    yield response[start:]


def _secure_channel(address: str, tls: TlsConfig) -> grpc.aio.Channel:
    name = [("grpc.ssl_target_name_override", tls.server_name)] if tls.server_name else []
    try:
        return grpc.aio.secure_channel(address, credentials(tls), [*_CHANNEL_OPTIONS, *name])
    except UserError as error:
        raise LinkError(str(error)) from error


def _update_results(error: grpc.aio.AioRpcError) -> list[UpdateError]:
    encoded = (error.trailing_metadata() or grpc.aio.Metadata()).get("grpc-status-details-bin")
    if not isinstance(encoded, bytes):
        return []
    details = rpc_status.Status.FromString(encoded).details
    results = (p4r.Error.FromString(detail.value) for detail in details)
    return [UpdateError(result.canonical_code, result.message) for result in results]
