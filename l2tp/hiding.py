"""Recovers the values of hidden AVPs (RFC 3931, 5.3)."""

import hashlib
import hmac

_BLOCK = 16


def reveal(attribute: int, hidden: bytes, secret: str, vector: bytes) -> bytes | None:
    """None if the length inside does not fit."""
    key = hmac.digest(secret.encode(), b"\x01", "md5")
    seed = attribute.to_bytes(2) + key + vector
    plain = b""
    for start in range(0, len(hidden), _BLOCK):
        block = hidden[start : start + _BLOCK]
        plain += bytes(a ^ b for a, b in zip(block, hashlib.md5(seed).digest(), strict=False))
        seed = key + block
    end = 2 + int.from_bytes(plain[:2])
    return plain[2:end] if end <= len(plain) else None
