"""Reads each key's default from the model, and spells it as a file would."""

from collections.abc import Mapping
from inspect import Parameter, signature
from typing import Any

from controller.config import scalars
from controller.config.fields import Field, ListOf, Scalar, Section
from controller.config.scalars import Keyword, Span


def defaults(section: Section) -> dict[str, object]:
    """Leaves out those that depend on other keys, or that no file can spell."""
    found: dict[str, object] = {}
    for source in (section.model, section.make):
        if source is None or source is dict:
            continue
        for key, parameter in signature(source).parameters.items():
            if key in section.optional and parameter.default not in (Parameter.empty, None):
                found[key] = _spelt(section.optional[key], parameter.default)
    return {key: value for key, value in found.items() if value is not None}


def _spelt(field: Field[Any], value: Any) -> object:
    if isinstance(field, ListOf):
        items = value if isinstance(value, tuple | frozenset) else ()
        return [_spelt(field.item, each) for each in items] or None
    if not isinstance(field, Scalar):
        return None
    if isinstance(field.parse, Keyword):
        return _word_for(value, field.parse.meanings)
    if field.parse is scalars.ethernet_mode:
        return _word_for(value, scalars.CIRCUIT_TYPES)
    if isinstance(field.parse, Span):
        return f"{value[0]}-{value[-1]}"
    if field.parse is scalars.metrics_address:
        return "{}:{}".format(*value)
    try:
        field.parse(str(value))
    except ValueError:
        return None
    return f"{value:#x}" if field.parse in (scalars.tpid, scalars.span_community) else value


def _word_for(value: object, meanings: Mapping[str, object]) -> str | None:
    return next((word for word, meaning in meanings.items() if meaning == value), None)
