"""A JSON Schema for editors, made from the declared keys. Most rules are left to the loader."""

import sys
from collections.abc import Iterator
from typing import Any

from controller.config.common import BOOLEAN
from controller.config.fields import ByKey, Field, ListOf, MapOf, Scalar, Section, Shorthand
from controller.config.model import CONFIG
from controller.config.patterns import Schema, any_case, keywords
from controller.config.rules import Either, Needs


def config_schema() -> Schema:
    """The configuration's JSON Schema, in draft 7, which editors support best."""
    writer = _Writer()
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "p4vpls configuration",
        **writer.section(CONFIG),
        "description": "One router. `p4vpls check` also checks how its keys relate.",
        "definitions": dict(sorted(writer.definitions.items())),
    }


class _Writer:
    """Writes the schema of fields. One that is a public constant is defined once, by that name."""

    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {}
        self._names = {
            id(field): name.lower()
            for path, module in sys.modules.copy().items()
            if path.startswith(f"{__package__}.")
            for name, field in vars(module).items()
            if isinstance(field, Field) and not name.startswith("_")
        }

    def schema(self, field: Field[Any]) -> Schema:
        if (name := self._names.get(id(field))) is None:
            return self._in_full(field)
        if name not in self.definitions:
            self.definitions[name] = self._in_full(field)
        return {"$ref": f"#/definitions/{name}"}

    def section(self, section: Section) -> Schema:
        properties = {key: self.schema(field) for key, field in section.fields.items()}
        for key, default in section.defaults().items():
            # Draft 7 ignores whatever stands beside a reference.
            own = {"allOf": [properties[key]]} if "$ref" in properties[key] else properties[key]
            properties[key] = {**own, "default": default}
        choices = [rule for rule in section.rules if isinstance(rule, Either)]
        schema: Schema = {
            "type": "object" if section.required or choices else ["object", "null"],
            "properties": properties,
            "patternProperties": {"^[xX]-": {}},
            "additionalProperties": False,
            "required": list(section.required),
            "dependencies": {r.key: [r.other] for r in section.rules if isinstance(r, Needs)},
            "allOf": [each for rule in choices for each in _either(rule, section)],
        }
        return {keyword: value for keyword, value in schema.items() if value not in ([], {})}

    def _in_full(self, field: Field[Any]) -> Schema:
        match field:
            case Scalar():
                return field.schema
            case ListOf():
                return self._list(field)
            case MapOf():
                return {
                    "type": ["object", "null"],
                    "propertyNames": self.schema(field.key),
                    "additionalProperties": self.schema(field.value),
                }
            case Section():
                return self.section(field)
            case Shorthand():
                return {"anyOf": [self._lone_value(field), self.schema(field.section)]}
            case ByKey():
                return self._kinds(field)
        raise TypeError(f"{type(field).__name__} has no JSON Schema")

    def _lone_value(self, field: Field[Any]) -> Schema | None:
        if isinstance(field, Shorthand):
            return self.schema(field.section.fields[field.key])
        return self.schema(field) if isinstance(field, Scalar) else None

    def _list(self, field: ListOf) -> Schema:
        array: Schema = {"type": ["array", "null"], "items": self.schema(field.item)}
        if not field.allow_empty:
            array |= {"type": "array", "minItems": 1}
        if field.at_most is not None:
            array["maxItems"] = field.at_most
        lone = self._lone_value(field.item)
        return {"anyOf": [array, lone]} if lone else array

    def _kinds(self, field: ByKey) -> Schema:
        cases = []
        for kind, section in field.sections.items():
            chosen = {"type": "string", "pattern": f"^{any_case(kind)}$"}
            condition: Schema = {"properties": {field.key: chosen}}
            if kind != field.default:
                condition["required"] = [field.key]
            cases.append({"if": condition, "then": self.schema(section)})
        choice = {**keywords(*field.sections), "default": field.default}
        return {"type": "object", "properties": {field.key: choice}, "allOf": cases}


def _either(rule: Either, section: Section) -> Iterator[Schema]:
    yield {"anyOf": [{"required": list(group)} for group in (rule.first, rule.second)]}
    # `pop: false` may stand beside `swap`.
    for other in (key for key in rule.second if section.fields[key] is not BOOLEAN):
        for key in rule.first:
            yield {"not": {"required": [key, other]}}
