"""The send hold timer, which LDP needs for the same reason as BGP (RFC 9687)."""

import asyncio
import fcntl
import socket
import struct
from contextlib import suppress

from ldp.codes import LdpError, Status
from ldp.session import Session

_SIOCOUTQ = 0x5411
_INT = struct.Struct("i")
_LOOKS_PER_KEEPALIVE_TIME = 6
_LONGEST_GAP = 5.0


class SendHoldTimer:
    """Goes by what the peer's TCP acknowledges, as our own kernel can take megabytes."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.written = 0
        """The bytes given to the writer so far, which its user must count."""
        self._transport = writer.transport
        self._socket: socket.socket = writer.get_extra_info("socket")

    async def run(self, session: Session) -> None:
        """Raises LdpError once the peer has taken nothing for twice the keepalive time."""
        loop = asyncio.get_running_loop()
        acknowledged, blocked_since = 0, None
        while True:
            await asyncio.sleep(
                min(session.keepalive_time / _LOOKS_PER_KEEPALIVE_TIME, _LONGEST_GAP)
            )
            before, acknowledged = acknowledged, self.written - self._outstanding()
            send_hold_time = 2 * session.keepalive_time
            if acknowledged == self.written:
                blocked_since = None
            elif blocked_since is None or acknowledged > before:
                blocked_since = loop.time()
            elif loop.time() - blocked_since >= send_hold_time:
                self._reset_on_close()
                detail = f"it has taken nothing that we sent for {send_hold_time} s"
                raise LdpError(Status.SHUTDOWN, detail)

    def _outstanding(self) -> int:
        if self._transport.is_closing():  # the reader will say why
            return 0
        (in_kernel,) = _INT.unpack(fcntl.ioctl(self._socket.fileno(), _SIOCOUTQ, bytes(_INT.size)))
        return int(in_kernel) + self._transport.get_write_buffer_size()

    def _reset_on_close(self) -> None:
        """Or the kernel would go on offering its buffer to a peer that takes none of it."""
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
