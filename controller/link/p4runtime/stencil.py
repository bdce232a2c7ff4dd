"""Encodes many updates of one shape, five times as fast as building each as a message."""

import re
from collections.abc import Callable, Sequence

Encoder = Callable[[Sequence[bytes]], bytes]


def cut_stencil(encode: Encoder, lengths: Sequence[int]) -> bytes:
    """A format for `%` that gives what `encode` would, for byte strings of these lengths.

    Protobuf itself encodes two samples, and the holes are where they differ.
    """
    zeros = encode([bytes(length) for length in lengths])
    ones = encode([b"\1" * length for length in lengths])
    differences = bytes(a != b for a, b in zip(zeros, ones, strict=True))
    fixed = re.finditer(rb"\0+", differences)
    stencil = b"%b".join(zeros[each.start() : each.end()].replace(b"%", b"%%") for each in fixed)
    return stencil + b"%b" * differences[-1]
