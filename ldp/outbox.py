"""Numbers a session's messages, and holds them until they can share PDUs."""

import asyncio
import logging
from ipaddress import IPv4Address

from ldp.wire.encode import encode, split_to_fit
from ldp.wire.framing import LONGEST_PDU, PDU_OVERHEAD, frame_pdus
from ldp.wire.messages import Addresses, MacFlush, Message

log = logging.getLogger(__name__)


class Outbox:
    """The messages that one session has yet to send."""

    def __init__(self, router_id: IPv4Address) -> None:
        self.longest_pdu = LONGEST_PDU
        self.size = 0
        self.has_work = asyncio.Event()
        self._router_id = router_id
        self._messages: list[bytes] = []
        self._count = 0

    def send(self, message: Message) -> bool:
        """False if no PDU of this session can hold the message."""
        self._count += 1
        encoded = encode(message, self._count)
        if PDU_OVERHEAD + len(encoded) > self.longest_pdu:
            log.warning("not sent, as a PDU holds only %d octets: %s", self.longest_pdu, message)
            return False
        self._messages.append(encoded)
        self.size += len(encoded)
        self.has_work.set()
        return True

    def send_list(self, message: Addresses | MacFlush) -> None:
        for part in split_to_fit(message, self.longest_pdu - PDU_OVERHEAD):
            self.send(part)

    def take(self) -> bytes:
        messages, self._messages, self.size = self._messages, [], 0
        return frame_pdus(self._router_id, messages, self.longest_pdu)
