"""From a file to a checked `Config`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from controller.config.checks import cross_check
from controller.config.document import MapNode, Node, read_document
from controller.config.fields import Field
from controller.config.model import CONFIG, Config
from controller.config.problems import ConfigError, Problems
from controller.config.rules import Findings

T = TypeVar("T")

KeyPath = tuple[str, ...]


def load_config(path: Path) -> Config:
    """Raises ConfigError with every error in the file."""
    return cast(Config, load_file(path, CONFIG, CONFIG.title, cross_check))


def refuse_at(path: Path, causes: Iterable[tuple[KeyPath, str]]) -> ConfigError:
    """The error for faults found after loading, each at the line of its key."""
    problems = Problems(path)
    document = read_document(path, problems)
    indexes: dict[int, dict[str, tuple[int, Node]]] = {}  # thousands of services can have a fault
    for keys, cause in causes:
        node, line = document, document.line
        for key in keys:
            if id(node) not in indexes:
                indexes[id(node)] = _index(node)
            line, node = indexes[id(node)].get(key, (line, node))
        problems.add(line, cause)
    return problems.error()


def _index(node: Node) -> dict[str, tuple[int, Node]]:
    """The line and value of each key, as it is written and in lower case."""
    index: dict[str, tuple[int, Node]] = {}
    for key, value in node.pairs if isinstance(node, MapNode) else ():
        for spelling in (key.text.strip(), key.text.strip().lower()):
            index.setdefault(spelling, (key.line, value))
    return index


def load_state_dir(path: Path) -> Path:
    """Reads `state_dir` alone, so that a controller can be reached while its file is wrong."""
    with suppress(ConfigError):
        document = read_document(path, Problems(path), last_key="state_dir")
        pairs = document.pairs if isinstance(document, MapNode) else []
        values = [value for key, value in pairs if key.text.strip().lower() == "state_dir"]
        field = CONFIG.fields["state_dir"]
        if len(values) == 1 and (state_dir := field.read(values[0], "", Problems(path))):
            return Path(state_dir)
    return load_config(path).state_dir


def load_file(path: Path, field: Field[T], name: str, *checks: Callable[[T], Findings]) -> Any:
    """Reads, checks and builds a file of any declared format."""
    problems = Problems(path)
    value = field.read(read_document(path, problems), name, problems)
    for line, cause in (each for check in checks if value for each in check(value)):
        problems.add(line, cause)
    problems.raise_if_any()
    assert value is not None
    return field.build(value)
