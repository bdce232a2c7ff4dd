"""Hex as people paste it: bare, with separators, or as a dump with offsets."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from controller.config.problems import quote
from controller.errors import UserError

MOST_TEXT = 8 << 20  # octets
MOST_LINES = 200_000
MOST_OCTETS = 8 << 20  # of all dumps, with repeated rows written out

_LINE_BREAKS = "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # those of `splitlines`
_SEPARATORS = re.compile(r"""[\s:,.;{}\[\]"'-]+|(?=\\x)""")
_TOKEN = re.compile(r"(0x|\\x)?([0-9a-f]+)", re.IGNORECASE)
_ROW = re.compile(r"\s*(?:0x)?([0-9a-f]{3,8})(:?)(\s.*|)", re.IGNORECASE)
_GROUP = re.compile(r"\s+((?:[0-9a-f]{2})++)(?=\s|$)", re.IGNORECASE)
_NOT_LETTERS = bytes(each for each in range(256) if not bytes([each]).isalnum())
_RADIXES = (16, 8, 10)
_REPEAT = "*"
_LONGEST_REPEAT = 1 << 20

_Line = tuple[int, str]


class HexError(UserError):
    """Text that cannot be read as hex."""


class _Row(NamedTuple):
    """One line of a hex dump."""

    line: int
    offset: str
    data: bytes
    after_repeat: bool


def parse_hex(text: str) -> list[bytes]:
    """An empty line, or in a dump an offset of zero, starts another item."""
    if sum(map(text.count, _LINE_BREAKS)) - text.count("\r\n") > MOST_LINES:
        raise HexError(f"more than the limit of {MOST_LINES:,} lines of hex")
    lines = [each for each in enumerate(text.splitlines(), 1) if not each[1].startswith("#")]
    if _is_dump([line for _, line in lines]):
        items, room = [], MOST_OCTETS
        for rows in _dumps(lines):
            items.append(_join(rows, room))
            room -= len(items[-1])
    else:
        paragraphs = groupby(lines, key=lambda each: bool(each[1].strip()))
        items = [_bare(list(paragraph)) for filled, paragraph in paragraphs if filled]
    if not any(items):
        raise HexError("there is no hex to decode")
    return [item for item in items if item]


def _bare(lines: list[_Line]) -> bytes:
    digits = bytearray()
    for number, line in lines:
        unpadded = ":" in line and all(len(token) <= 2 for token in _tokens(line))
        for token in _tokens(line):
            if not (found := _TOKEN.fullmatch(token)):
                raise HexError(f"line {number}: {quote(token)} is not hex")
            digits += (found[2].zfill(2) if found[1] or unpadded else found[2]).encode()
    if len(digits) % 2:
        raise HexError(f"line {lines[-1][0]}: the hex ends in half an octet")
    return bytes.fromhex(digits.decode())


def _tokens(line: str) -> Iterator[str]:
    """One at a time, since a line can have millions."""
    start = 0
    for separator in _SEPARATORS.finditer(line):
        if start < separator.start():
            yield line[start : separator.start()]
        start = separator.end()
    if start < len(line):
        yield line[start:]


def _is_dump(lines: list[str]) -> bool:
    """A first group is an offset if it has a colon, or is wider than the groups after it."""
    offsets = []
    for line in lines:
        if (row := _ROW.fullmatch(line)) and (group := _GROUP.match(row[3])):
            if row[2]:
                return True
            if len(row[1]) > len(group[1]):
                offsets.append(int(row[1], 16))
    steps = {later - earlier for earlier, later in pairwise(offsets)}
    return offsets[:1] == [0] or steps in ({8}, {16}, {32})


def _dumps(lines: list[_Line]) -> list[list[_Row]]:
    """Lines with no offset, such as tcpdump's summaries, are passed over."""
    dumps: list[list[_Row]] = []
    repeat = False
    for number, line in lines:
        if row := _ROW.fullmatch(line):
            if not dumps or int(row[1], 16) == 0:
                dumps.append([])
            first = _GROUP.match(row[3])
            if len(row[1]) == 7 and not row[2] and first and len(first[1]) > 2:
                cause = "plain hexdump and od swap each pair of octets; use hexdump -C or xxd"
                raise HexError(f"line {number}: {cause}")
            dumps[-1].append(_Row(number, row[1], _row_data(number, row[3]), repeat))
        repeat = line.strip() == _REPEAT
    return dumps


def _groups(text: str) -> Iterator[re.Match[str]]:
    end = 0
    while group := _GROUP.match(text, end):
        yield group
        end = group.end()


def _row_data(number: int, text: str) -> bytes:
    """A row's octets. Its ASCII column may look like hex, and is known by repeating them."""
    data, end = bytearray(), 0
    surplus = len(_letters(text))  # of the letters still to come, over those in the data
    for group in _groups(text):
        octets, end = bytes.fromhex(group[1]), group.end()
        data += octets
        surplus -= len(group[1]) + len(octets.translate(None, _NOT_LETTERS))
        is_column = not surplus and text[end : end + 2].isspace() and text[end:].strip()
        if is_column and _letters(text[end:]) == _letters(data.decode("latin-1")):
            return bytes(data)
    if (rest := text[end:]).strip() and not (data and rest[:2].isspace()):
        raise HexError(f"line {number}: {quote(rest.split(maxsplit=1)[0])} is not hex")
    return bytes(data)


def _letters(text: str) -> bytes:
    return text.encode("ascii", "ignore").translate(None, _NOT_LETTERS)


def _join(rows: list[_Row], room: int) -> bytes:
    misplaced = []
    for radix in _RADIXES:
        joined = _join_in(radix, rows, room)
        if isinstance(joined, bytes):
            return joined
        misplaced.append(joined)
    row = max(misplaced)
    raise HexError(f"line {row.line}: offset {row.offset} does not follow from the line before")


def _join_in(radix: int, rows: list[_Row], room: int) -> bytes | _Row:
    """The octets, or the first row whose offset is wrong in this radix."""
    data, previous = bytearray(), b""
    for row in rows:
        try:
            lacking = int(row.offset, radix) - int(rows[0].offset, radix) - len(data)
        except ValueError:
            return row
        if row.after_repeat and previous and 0 < lacking <= _LONGEST_REPEAT:
            if len(data) + lacking > room:
                limit = f"the limit of {MOST_OCTETS >> 20} MiB"
                raise HexError(f"line {row.line}: more than {limit}, with repeated rows expanded")
            data += previous * (lacking // len(previous))
            lacking %= len(previous)
        if lacking:
            return row
        data += row.data
        previous = row.data
    return bytes(data)
