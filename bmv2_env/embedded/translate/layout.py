"""Gives each header field a variable."""

from collections.abc import Iterable, Sequence

from bmv2_env.embedded.program.headers import VALIDITY, Field


def variable(field: Field) -> str:
    return f"h{field.header}_{'valid' if field.position == VALIDITY else f'f{field.position}'}"


def concatenate(parts: Sequence[tuple[str, int]]) -> str:
    """Code that joins (code, width) pairs into one integer, the first part highest."""
    terms = []
    shift = sum(width for _, width in parts)
    for code, width in parts:
        shift -= width
        terms.append(f"{code} << {shift}" if shift else code)
    return " | ".join(terms) or "0"


def pack(fields: Iterable[Field]) -> str:
    return concatenate([(variable(field), field.width) for field in fields])


def matches(terms: Iterable[tuple[str, int, int, int]]) -> str:
    """Code that tests every (code, width, value, mask)."""
    tests = [
        f"{code} == {value:#x}" if mask == (1 << width) - 1 else f"{code} & {mask:#x} == {value:#x}"
        for code, width, value, mask in terms
        if mask
    ]
    return " and ".join(tests) or "True"
