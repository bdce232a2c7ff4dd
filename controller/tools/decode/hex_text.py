"""Hex as people paste it: bare, with separators, or as a dump with offsets."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from controller.config.problems import quote
from controller.errors import UserError

_SEPARATORS = re.compile(r"""[\s:,.;{}\[\]"'-]+|(?=\\x)""")
_TOKEN = re.compile(r"(0x|\\x)?([0-9a-f]+)", re.IGNORECASE)
_ROW = re.compile(r"\s*(?:0x)?([0-9a-f]{3,8})(:?)(\s.*|)", re.IGNORECASE)
_GROUP = re.compile(r"\s+((?:[0-9a-f]{2})+)(?=\s|$)", re.IGNORECASE)
_NOT_ALPHANUMERIC = re.compile("[^0-9A-Za-z]")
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
    lines = [each for each in enumerate(text.splitlines(), 1) if not each[1].startswith("#")]
    if _is_dump([line for _, line in lines]):
        items = [_join(rows) for rows in _dumps(lines)]
    else:
        paragraphs = groupby(lines, key=lambda each: bool(each[1].strip()))
        items = [_bare(list(paragraph)) for filled, paragraph in paragraphs if filled]
    if not any(items):
        raise HexError("there is no hex to decode")
    return [item for item in items if item]


def _bare(lines: list[_Line]) -> bytes:
    digits = []
    for number, line in lines:
        tokens = [token for token in _SEPARATORS.split(line) if token]
        unpadded = ":" in line and all(len(token) <= 2 for token in tokens)
        for token in tokens:
            if not (found := _TOKEN.fullmatch(token)):
                raise HexError(f"line {number}: {quote(token)} is not hex")
            digits.append(found[2].zfill(2) if found[1] or unpadded else found[2])
    if len(joined := "".join(digits)) % 2:
        raise HexError(f"line {lines[-1][0]}: the hex ends in half an octet")
    return bytes.fromhex(joined)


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
            groups = list(_groups(row[3]))
            if len(row[1]) == 7 and not row[2] and groups and len(groups[0][1]) > 2:
                cause = "plain hexdump and od swap each pair of octets; use hexdump -C or xxd"
                raise HexError(f"line {number}: {cause}")
            dumps[-1].append(_Row(number, row[1], _row_data(number, row[3], groups), repeat))
        repeat = line.strip() == _REPEAT
    return dumps


def _groups(text: str) -> Iterator[re.Match[str]]:
    end = 0
    while group := _GROUP.match(text, end):
        yield group
        end = group.end()


def _row_data(number: int, text: str, groups: list[re.Match[str]]) -> bytes:
    """A row's octets. Its ASCII column may look like hex, and is known by repeating them."""
    data, rest = b"", text
    for group in groups:
        data, rest = data + bytes.fromhex(group[1]), text[group.end() :]
        is_column = rest[:2].isspace() and rest.strip()
        if is_column and _letters(rest) == _letters(data.decode("latin-1")):
            return data
    if rest.strip() and not (data and rest[:2].isspace()):
        raise HexError(f"line {number}: {quote(rest.split()[0])} is not hex")
    return data


def _letters(text: str) -> str:
    return _NOT_ALPHANUMERIC.sub("", text)


def _join(rows: list[_Row]) -> bytes:
    misplaced = []
    for radix in _RADIXES:
        joined = _join_in(radix, rows)
        if isinstance(joined, bytes):
            return joined
        misplaced.append(joined)
    row = max(misplaced)
    raise HexError(f"line {row.line}: offset {row.offset} does not follow from the line before")


def _join_in(radix: int, rows: list[_Row]) -> bytes | _Row:
    """The octets, or the first row whose offset is wrong in this radix."""
    data, previous = bytearray(), b""
    for row in rows:
        try:
            lacking = int(row.offset, radix) - int(rows[0].offset, radix) - len(data)
        except ValueError:
            return row
        if row.after_repeat and previous and 0 < lacking <= _LONGEST_REPEAT:
            data += previous * (lacking // len(previous))
            lacking %= len(previous)
        if lacking:
            return row
        data += row.data
        previous = row.data
    return bytes(data)
