"""Signs a damaged packet as its sender would have, so that it gets past authentication."""

import hmac
from itertools import product

from l2tp.message import CONTROL_PREFIX, FIRST_DIGEST
from tests.fuzz.l2tp.messages import SECRET

_KEY = hmac.digest(SECRET.encode(), b"\x02", "md5")
_START = len(CONTROL_PREFIX) + FIRST_DIGEST + 1
_END = _START + 16


def signed(packet, nonces):
    """With HMAC-MD5, wherever a sound packet has it (RFC 3931, 5.4.1)."""
    blank = packet[len(CONTROL_PREFIX) : _START] + bytes(16) + packet[_END:]
    return packet[:_START] + hmac.digest(_KEY, nonces + blank, "md5") + packet[_END:]


def nonces_of(packet, senders, receivers):
    """Those with which a sound packet was signed, out of all that the two ends have sent."""
    pairs = map(b"".join, product([b"", *reversed(senders)], [b"", *reversed(receivers)]))
    return next((nonces for nonces in pairs if signed(packet, nonces) == packet), b"")
