"""The message header (RFC 4271 section 4.1): marker (16), length (2), type (1)."""

import struct
from collections.abc import Iterator
from enum import IntEnum

from bgp.wire.notification import Error, ProtocolError

MAX_MESSAGE = 4096

_MARKER = b"\xff" * 16
_HEADER = struct.Struct("!16sHB")
HEADER_LENGTH = _HEADER.size


class MessageType(IntEnum):
    """The types of BGP message."""

    OPEN = 1
    UPDATE = 2
    NOTIFICATION = 3
    KEEPALIVE = 4
    ROUTE_REFRESH = 5


_LENGTHS = {
    MessageType.OPEN: range(29, MAX_MESSAGE + 1),
    MessageType.UPDATE: range(23, MAX_MESSAGE + 1),
    MessageType.NOTIFICATION: range(21, MAX_MESSAGE + 1),
    MessageType.KEEPALIVE: range(19, 20),
    MessageType.ROUTE_REFRESH: range(23, MAX_MESSAGE + 1),
}
_TYPES = {kind.value: (kind, lengths) for kind, lengths in _LENGTHS.items()}


def frame(kind: MessageType, body: bytes = b"") -> bytes:
    length = HEADER_LENGTH + len(body)
    if length > MAX_MESSAGE:
        raise ValueError(f"the {kind.name} would take {length} octets; BGP allows {MAX_MESSAGE}")
    return _HEADER.pack(_MARKER, length, kind) + body


class Framer:
    """Cuts a byte stream into messages, wherever the reads happen to end."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, received: bytes | memoryview) -> Iterator[tuple[MessageType, bytes]]:
        """Yields the type and body of each whole message. A bad header raises ProtocolError."""
        data = self._partial + received
        start, available = 0, len(data)
        while available - start >= HEADER_LENGTH:
            marker, length, code = _HEADER.unpack_from(data, start)
            known = _TYPES.get(code)
            if marker != _MARKER or known is None or length not in known[1]:
                raise _header_error(marker, length, code)
            end = start + length
            if end > available:
                break
            yield known[0], data[start + HEADER_LENGTH : end]
            start = end
        self._partial = data[start:]


def _header_error(marker: bytes, length: int, code: int) -> ProtocolError:
    if marker != _MARKER:
        return ProtocolError(Error.CONNECTION_NOT_SYNCHRONIZED, "a message lacks the BGP marker")
    if code not in _TYPES and HEADER_LENGTH <= length <= MAX_MESSAGE:
        cause = f"message type {code} is unknown"
        return ProtocolError(Error.BAD_MESSAGE_TYPE, cause, bytes((code,)))
    cause = f"a message of type {code} cannot be {length} octets long"
    return ProtocolError(Error.BAD_MESSAGE_LENGTH, cause, length.to_bytes(2))
