"""Finds the copies of clock and queue metadata that nothing looks at.

p4c copies all of the standard metadata, there and back, round a call that takes it `inout`.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bmv2_env.embedded.program.headers import StandardMetadata
from bmv2_env.embedded.program.reader.graphs import Json

STANDARD_METADATA = "standard_metadata"

Name = tuple[str, str]


def is_lacking(name: Name) -> bool:
    return name[0] == STANDARD_METADATA and name[1] not in (*StandardMetadata._fields, "$valid$")


def copied_fields(primitive: Json) -> tuple[Name, Name] | None:
    """The target and the origin, if it assigns one field to another."""
    if primitive.get("op") not in ("assign", "set"):
        return None
    target, origin = primitive["parameters"]
    if not target["type"] == origin["type"] == "field":
        return None
    return tuple(target["value"]), tuple(origin["value"])


def find_idle_fields(program: Json) -> set[Name]:
    """Those that copies link to a lacking field, unless the program has another use for any."""
    states = (state for parser in program["parsers"] for state in parser["parse_states"])
    bodies = [a["primitives"] for a in program["actions"]] + [s["parser_ops"] for s in states]
    linked: defaultdict[Name, set[Name]] = defaultdict(set)
    for target, origin in filter(None, (copied_fields(each) for body in bodies for each in body)):
        linked[target].add(origin)
        linked[origin].add(target)
    lacking = list(filter(is_lacking, linked))
    if not lacking:
        return set()
    used = set(_uses({key: part for key, part in program.items() if key != "field_aliases"}))
    on_the_wire = {header["name"] for header in program["headers"] if not header["metadata"]}
    idle: set[Name] = set()
    for start in lacking:
        reached, fresh = set[Name](), {start}
        while fresh:
            reached |= fresh
            fresh = {other for name in fresh for other in linked[name]} - reached
        if not any(name in used or name[0] in on_the_wire for name in reached):
            idle |= reached
    return idle


def _uses(node: Any) -> Iterator[Name]:
    """Every pair of strings outside a plain copy, which takes in every other mention of a field."""
    if isinstance(node, dict) and not copied_fields(node):
        yield from _uses(list(node.values()))
    elif isinstance(node, list):
        if len(node) == 2 and all(isinstance(each, str) for each in node):
            yield node[0], node[1]
        for each in node:
            yield from _uses(each)
