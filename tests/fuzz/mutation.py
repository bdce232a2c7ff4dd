"""Damages messages as trees of sized parts, so that the lengths around the damage stay right."""

from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

_EDGES = (0, 1, 2, 3, 4, 5, 8, 12, 15, 16, 17, 32, 33, 64, 96, 127, 128, 255, 256, 4095, 4096)
_EDGES += (0x7FFF, 0x8000, 0xFFFF, 0xFFFFF, 0x100000, 0x7FFFFFFF, 0xFFFFFFFF)
_MOST_GROWTH = 4200  # just past the longest message of BGP and LDP


@dataclass
class Sized:
    """`head`, a length of `width` octets, and the `parts` that it measures: bytes, or Sized."""

    head: bytes
    width: int
    parts: list
    bias: int = 0
    """What the length field holds when there are no parts: a header's size, or flags."""


def pack(parts):
    return b"".join(part if isinstance(part, bytes) else _pack_sized(part) for part in parts)


def _pack_sized(sized):
    body = pack(sized.parts)
    return sized.head + _wrapped(len(body) + sized.bias, sized.width) + body


def take(data, head, width, inside=None, bias=0):
    """The sized part that sound `data` starts with, and the rest. `inside` splits its value."""
    start = head + width
    end = start + int.from_bytes(data[head:start]) - bias
    value = data[start:end]
    parts = inside(data[:head], value) if inside else [value]
    return Sized(data[:head], width, parts, bias), data[end:]


def take_all(data, head, width, inside=None, bias=0):
    parts = []
    while data:
        part, data = take(data, head, width, inside, bias)
        parts.append(part)
    return parts


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def number(random, bits):
    """As likely at the edge of some field's range as anywhere."""
    value = random.choice(_EDGES) if random.random() < 0.5 else random.getrandbits(bits)
    return value % (1 << bits)


def usually(random, usual, bits):
    """One of the values that the far end knows, and now and then any other."""
    return random.choice(usual) if random.random() < 0.85 else number(random, bits)


def maybe(random, value, chance=0.5):
    return value if random.random() < chance else None


def some(random, make, most=3, least=0):
    return tuple(make() for _ in range(random.randint(least, most)))


def mutate(random, parts, donor):
    """Changes `parts`, and returns their bytes. `donor()` gives another message to borrow from."""
    for _ in range(random.choice((1, 1, 1, 2, 2, 3, 6))):
        if places := list(_places(parts)):
            _mutate_at(random, *random.choice(places), donor)
    data = pack(parts)
    return _damaged(random, data) if random.random() < 0.04 else data


def disorder(random, messages):
    """Loses, repeats or moves a few."""
    messages = list(messages)
    for _ in range(random.choice((0, 0, 1, 2))):
        if messages:
            moved = messages.pop(random.randrange(len(messages)))
            for _ in range(random.randrange(3)):
                messages.insert(random.randint(0, len(messages)), moved)
    return messages


def split(random, stream):
    """The same bytes, as reads that end anywhere."""
    cuts = sorted(random.randint(0, len(stream)) for _ in range(random.choice((1, 3, 30))))
    return [stream[start:end] for start, end in pairwise([0, *cuts, len(stream)]) if start < end]


def _places(parts):
    for index, part in enumerate(parts):
        yield parts, index
        if isinstance(part, Sized):
            yield from _places(part.parts)


def _mutate_at(random, siblings, index, donor):
    part, roll = siblings[index], random.random()
    if roll < 0.10:
        del siblings[index]
    elif roll < 0.18:
        siblings.insert(index, deepcopy(part))
    elif roll < 0.20:
        room = random.choice((260, 1100, _MOST_GROWTH)) - len(pack(siblings))
        siblings.insert(index, pack([part]) * (room // max(len(pack([part])), 1)))
    elif roll < 0.26:
        siblings.insert(random.randrange(len(siblings)), siblings.pop(index))
    elif roll < 0.38:
        siblings.insert(index, _borrowed(random, part, donor()))
    elif isinstance(part, bytes):
        siblings[index] = _damaged(random, part)
    elif roll < 0.48:
        part.bias += random.choice((-4, -2, -1, 1, 2, 4, 255))
    elif roll < 0.62 and part.head:
        part.head = _overwritten(random, part.head)
    else:
        part.parts = [_damaged(random, pack(part.parts))]


def _borrowed(random, neighbour, message):
    """A part of `message`, if possible with the same kind of header as its new neighbour."""

    def shape(part):
        return isinstance(part, Sized) and (len(part.head), part.width)

    parts = [siblings[index] for siblings, index in _places(message)]
    return random.choice([part for part in parts if shape(part) == shape(neighbour)] or parts)


def _damaged(random, data):
    roll, at = random.random(), random.randint(0, len(data))
    if roll < 0.15:
        return data[:at]
    if roll < 0.22:
        return data[:at] + data[at + random.randint(1, 4) :]
    if roll < 0.37 or not data:
        return data[:at] + random.randbytes(random.choice((1, 2, 4, 8, 20))) + data[at:]
    return _overwritten(random, data)


def _overwritten(random, data):
    width = min(random.choice((1, 1, 2, 3, 4)), len(data))
    at = random.randint(0, len(data) - width)
    old = int.from_bytes(data[at : at + width])
    flipped = old ^ 1 << random.randrange(8 * width)
    new = random.choice((flipped, flipped, old + 1, old - 1, number(random, 8 * width)))
    return data[:at] + _wrapped(new, width) + data[at + width :]


def _wrapped(value, width):
    return (value % (1 << 8 * width)).to_bytes(width)
