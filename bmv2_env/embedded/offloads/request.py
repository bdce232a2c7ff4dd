"""The header in which a packet socket says what remains to be done to a frame."""

import struct
from collections.abc import Iterator
from socket import IPPROTO_TCP, IPPROTO_UDP

from bmv2_env.embedded.offloads.checksums import finish_checksum
from bmv2_env.embedded.offloads.headers import OffloadError
from bmv2_env.embedded.offloads.segments import cut

# From linux/virtio_net.h: flags, GSO type, segment size, and the checksum's start and offset.
VNET_HEADER = struct.Struct("BB2xHHH")
NEEDS_CHECKSUM = 1
_GSO_PROTOCOLS = {1: IPPROTO_TCP, 4: IPPROTO_TCP, 5: IPPROTO_UDP}
_GSO_ECN = 0x80


def wire_frames(vnet_header: bytes | memoryview, frame: bytes, shift: int = 0) -> Iterator[bytes]:
    """What a wire would have carried. Raises `OffloadError` at once, or not at all.

    `shift` is the size of a tag that was put back into the frame, which the header does not count.
    """
    flags, gso_type, segment_size, start, offset = VNET_HEADER.unpack_from(vnet_header)
    transport = start + shift if flags & NEEDS_CHECKSUM else None
    if gso_type:
        if (protocol := _GSO_PROTOCOLS.get(gso_type & ~_GSO_ECN)) is None:
            raise OffloadError(f"GSO type {gso_type} is unknown")
        return cut(frame, protocol, segment_size, transport, cwr_once=bool(gso_type & _GSO_ECN))
    if transport is None:
        return iter((frame,))
    try:
        return iter((finish_checksum(frame, transport, offset),))
    except struct.error:
        raise OffloadError("its checksum lies beyond its end") from None
