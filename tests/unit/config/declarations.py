"""Pairs each part of `every_key.yaml` with its declaration, so that a test can cover them all."""

from pathlib import Path
from typing import NamedTuple

import yaml

from controller.config.fields import ByKey, Field, ListOf, MapOf, Scalar, Section, Shorthand
from controller.config.model import CONFIG

ROOT = Path(__file__).parents[3]
EVERY_KEY = Path(__file__).with_name("every_key.yaml").read_text()


def sections_under(field):
    match field:
        case Section():
            yield field
            children = field.fields.values()
        case ByKey():
            children = field.sections.values()
        case ListOf():
            children = [field.item]
        case MapOf():
            children = [field.value]
        case Shorthand():
            children = [field.section]
        case _:
            children = []
    for child in children:
        yield from sections_under(child)


class Part(NamedTuple):
    field: Field
    node: yaml.Node
    path: tuple

    @property
    def line(self):
        return line_at(self.node)

    def __str__(self):
        return ".".join(map(str, self.path)) or "top"


def _parts(field, node, path):
    if isinstance(field, ByKey):
        given = {key.value: value.value for key, value in node.value}
        yield from _parts(field.sections[given.get(field.key, field.default)], node, path)
    elif isinstance(field, Shorthand):
        lone = isinstance(node, yaml.ScalarNode)
        yield from _parts(field.section.fields[field.key] if lone else field.section, node, path)
    elif isinstance(field, ListOf):
        for index, item in enumerate(node.value if isinstance(node, yaml.SequenceNode) else [node]):
            yield from _parts(field.item, item, (*path, index))
    elif isinstance(field, MapOf):
        for key, value in node.value:
            yield from _parts(field.value, value, (*path, key.value))
    else:
        yield Part(field, node, path)
        for key, value in node.value if isinstance(field, Section) else ():
            yield from _parts(field.fields[key.value], value, (*path, key.value))


_PARTS = list(_parts(CONFIG, yaml.compose(EVERY_KEY, yaml.BaseLoader), ()))
VALUES = [part for part in _PARTS if isinstance(part.field, Scalar)]
MAPPINGS = [part for part in _PARTS if isinstance(part.field, Section)]


def line_at(node):
    return node.start_mark.line + 1


def rewritten(changes):
    """The sample, with each (node, text) put in."""
    text = EVERY_KEY
    for node, new in sorted(changes, key=lambda change: -change[0].start_mark.index):
        text = text[: node.start_mark.index] + new + text[node.end_mark.index :]
    return text


def before_first_key(mapping, pair):
    """The change that adds a `key: value` to a mapping."""
    key = mapping.node.value[0][0]
    gap = ", " if mapping.node.flow_style else "\n" + " " * key.start_mark.column
    return key, pair + gap + key.value
