"""The send hold timer, which LDP needs for the same reason as BGP (RFC 9687)."""

import asyncio
import socket

from ldp.codes import LdpError, Status
from ldp.session import Session
from netkit import tcp
from netkit.stack import stack
from netkit.timers import now, sleep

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
        acknowledged, blocked_since = 0, None
        while True:
            gap = min(session.keepalive_time / _LOOKS_PER_KEEPALIVE_TIME, _LONGEST_GAP)
            await sleep(gap, periodic=True)
            before, acknowledged = acknowledged, self.written - self._outstanding()
            send_hold_time = 2 * session.keepalive_time
            if acknowledged == self.written:
                blocked_since = None
            elif blocked_since is None or acknowledged > before:
                blocked_since = now()
            elif now() - blocked_since >= send_hold_time:
                tcp.reset_on_close(self._socket)
                detail = f"it has taken nothing that we sent for {send_hold_time} s"
                raise LdpError(Status.SHUTDOWN, detail)

    def _outstanding(self) -> int:
        if self._transport.is_closing():  # the reader will say why
            return 0
        return stack().unacknowledged(self._socket) + self._transport.get_write_buffer_size()
