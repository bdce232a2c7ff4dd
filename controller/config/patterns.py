"""The JSON Schema of single values, in patterns that mean the same to Python and JavaScript.

An editor reads YAML 1.2, which makes numbers of some text: `1.10`, or the MAC `020000000101`.
"""

import re
from typing import Any

Schema = dict[str, Any]


def one_of(*patterns: str) -> str:
    return f"({'|'.join(patterns)})"


def any_case(word: str) -> str:
    """JSON Schema has no flag for it."""
    return re.sub("[a-z]", lambda letter: f"[{letter[0]}{letter[0].upper()}]", word)


def decimal(low: int, high: int) -> str:
    """Matches the numbers from `low` to `high`, with any leading zeros."""
    runs = []
    while low <= high:
        # The longest run that is some fixed digits, a range of one digit, and then any digits.
        free = 0
        while low and low % 10 ** (free + 1) == 0 and low + 10 ** (free + 1) - 1 <= high:
            free += 1
        step = 10**free
        fixed, first = divmod(low // step, 10)
        last = min(9, first + (high + 1 - low) // step - 1)
        digit = str(first) if first == last else f"[{first}-{last}]"
        tail = f"[0-9]{{{free}}}" if free > 1 else "[0-9]" * free
        runs.append(f"{fixed or ''}{digit}{tail}")
        low += (last - first + 1) * step
    return "0*" + one_of(*runs)


def digits(low: int, high: int) -> str:
    """Matches the numbers in a range, and any number with underscores or in hexadecimal."""
    return one_of(decimal(low, high), "[0-9]+(_[0-9]+)+|0[xX][0-9a-fA-F]+")


def text(what: str, pattern: str, *other_types: str) -> Schema:
    return {
        "description": what,
        "type": [*other_types, "string"] if other_types else "string",
        "pattern": f"^({pattern})$",
        "patternErrorMessage": f"Expected {what}.",
    }


def free_text(what: str, pattern: str = ".+") -> Schema:
    return text(what, pattern, "number", "boolean")


def number(low: int, high: int, pattern: str | None = None, or_else: str = "") -> Schema:
    spelt = text(f"{low} to {high}{or_else}", pattern or digits(low, high), "integer")
    return {**spelt, "minimum": low, "maximum": high}


def any_of(what: str, *schemas: Schema) -> Schema:
    return {"description": what, "anyOf": list(schemas)}


def number_or(low: int, high: int, *others: int) -> Schema:
    what = f"{low} to {high}, or {' or '.join(map(str, others))}"
    return any_of(what, number(low, high), {"enum": [*others, *map(str, others)]})


def keywords(*words: str) -> Schema:
    """The enum gives an editor its completions, and the pattern allows any letter case."""
    spelt = text(" or ".join(words), "|".join(map(any_case, words)))
    return any_of(spelt.pop("description"), {"enum": list(words)}, spelt)


HEX = "[0-9a-fA-F]"
SHORT, LONG = decimal(0, 0xFFFF), decimal(0, 2**32 - 1)
IPV4 = rf"({decimal(0, 255)}\.){{3}}{decimal(0, 255)}"
IPV6 = "[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*(%[^/]+)?"
TCP_PORT = digits(1, 0xFFFF)
LISTENER = rf"{IPV6}|({IPV4}|\[{IPV6}\])(:{TCP_PORT})?"
VPLS_ID = f"{SHORT}:{LONG}|{IPV4}:{SHORT}"
IDENTIFIER = rf"{VPLS_ID}|({LONG}[lL]?|{SHORT}\.{SHORT}):{SHORT}"
UNICAST_MAC = one_of(
    f"{HEX}?[02468aceACE]([:-]{HEX}{{1,2}}){{5}}",
    f"{HEX}[02468aceACE]{HEX}{{2}}([.-]?{HEX}{{4}}){{2}}",
)
