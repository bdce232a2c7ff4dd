"""Regular expressions that mean the same to Python and to JavaScript, which editors use."""

import re
from collections.abc import Iterable


def one_of(patterns: Iterable[str]) -> str:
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
    return "0*" + one_of(runs)
