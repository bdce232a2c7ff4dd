"""YAML values that know their file and line.

Scalars stay text until a type is asked for, so that YAML 1.1 cannot take 10:20:30:40:50:59 for
a base-60 number, or 0100 for an octal one.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import yaml

from bmv2_env.errors import LabError

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Value:
    path: Path
    node: yaml.Node

    def error(self, cause: str) -> LabError:
        return LabError(f"{self.path}:{self.node.start_mark.line + 1}: {cause}")

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value:
            raise self.error("expected a single value")
        return str(self.node.value)

    def parse(self, parser: Callable[[str], T], expected: str) -> T:
        try:
            return parser(self.text())
        except ValueError:
            raise self.error(f"expected {expected}, not '{self.text()}'") from None

    def integer(self, low: int, high: int) -> int:
        def in_range(text: str) -> int:
            number = int(text, 16 if text.startswith("0x") else 10)
            if not low <= number <= high:
                raise ValueError(text)
            return number

        return self.parse(in_range, f"a number from {low} to {high}")

    def boolean(self) -> bool:
        if self.text() not in ("true", "false"):
            raise self.error(f"expected true or false, not '{self.text()}'")
        return self.text() == "true"

    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def one_or_more(self) -> list["Value"]:
        return self.items() if self.is_list() else [self]

    def items(self) -> list["Value"]:
        if not isinstance(self.node, yaml.SequenceNode):
            raise self.error("expected a list")
        return [Value(self.path, item) for item in self.node.value]

    def pairs(self) -> list[tuple["Value", "Value"]]:
        if not isinstance(self.node, yaml.MappingNode):
            raise self.error("expected keys and values")
        pairs = [(Value(self.path, key), Value(self.path, item)) for key, item in self.node.value]
        seen = set()
        for key, _ in pairs:
            if key.text() in seen:
                raise key.error(f"'{key.text()}' appears twice")
            seen.add(key.text())
        return pairs

    def get(self, name: str) -> "Value | None":
        return next((item for key, item in self.pairs() if key.text() == name), None)

    def fields(self, required: Collection[str], optional: Collection[str]) -> dict[str, "Value"]:
        known = [*required, *optional]
        for key, _ in self.pairs():
            if key.text() not in known:
                raise key.error(f"unknown key '{key.text()}': expected one of {', '.join(known)}")
        fields = {key.text(): item for key, item in self.pairs()}
        for name in required:
            if name not in fields:
                raise self.error(f"'{name}' is missing")
        return fields


def read(path: Path) -> Value:
    try:
        node = yaml.compose(path.read_bytes(), yaml.SafeLoader)
    except OSError as error:
        raise LabError(f"{path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        # What YAML took for an alias or a tag may be a password.
        problem = re.sub(r"(undefined alias|tag handle) .*", r"\1", str(error.problem))
        raise LabError(f"{path}:{line}: {problem}") from None
    except yaml.YAMLError:
        raise LabError(f"{path}: not a text file") from None
    if node is None:
        raise LabError(f"{path}:1: the file is empty")
    return Value(path, node)
