"""From a file to a checked `Config`."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from controller.config.checks.whole_file import cross_check
from controller.config.document import MapNode, read_document
from controller.config.fields import Field, Finding
from controller.config.keys import CONFIG
from controller.config.model import Config, SwitchConfig, TlsConfig
from controller.config.problems import ConfigError, Problems

T = TypeVar("T")
Section = TypeVar("Section", SwitchConfig, TlsConfig)

KeyPath = tuple[str, ...]


def load_config(path: Path) -> Config:
    """Raises ConfigError with every error in the file."""
    config: Config = load_file(path, CONFIG, "the configuration", cross_check)
    home, switch = path.parent.resolve(), config.switch
    if switch:
        switch = replace(
            _paths_from(home, switch), tls=switch.tls and _paths_from(home, switch.tls)
        )
    return replace(config, state_dir=home / config.state_dir, switch=switch)


def _paths_from(home: Path, section: Section) -> Section:
    values = {each.name: getattr(section, each.name) for each in fields(section)}
    paths: dict[str, Any] = {key: home / v for key, v in values.items() if isinstance(v, Path)}
    return replace(section, **paths)


def refuse_at(path: Path, causes: Iterable[tuple[KeyPath, str]]) -> ConfigError:
    """The error for faults found after loading, each at the line of its key."""
    problems = Problems(path)
    document = read_document(path, problems)
    for keys, cause in causes:
        node, line = document, document.line
        for key in keys:
            for key_node, child in node.pairs if isinstance(node, MapNode) else ():
                if key in (key_node.text.strip(), key_node.text.strip().lower()):
                    node, line = child, key_node.line
                    break
        problems.add(line, cause)
    return problems.error()


def load_state_dir(path: Path) -> Path:
    """That key alone, so that a running controller can be reached while its file is wrong."""
    with suppress(ConfigError):
        document = read_document(path, Problems(path), last_key="state_dir")
        pairs = document.pairs if isinstance(document, MapNode) else []
        values = [value for key, value in pairs if key.text.strip().lower() == "state_dir"]
        field = CONFIG.required["state_dir"]
        if len(values) == 1 and (state_dir := field.read(values[0], "", Problems(path))):
            return Path(path.parent.resolve(), state_dir)
    return load_config(path).state_dir


def load_file(
    path: Path,
    declaration: Field[T],
    name: str,
    check: Callable[[T], Iterable[Finding]] | None = None,
) -> Any:
    """Reads, checks and builds a file of any declared format."""
    problems = Problems(path)
    value = declaration.read(read_document(path, problems), name, problems)
    if value is not None and check is not None:
        for line, cause in check(value):
            problems.add(line, cause)
    problems.raise_if_any()
    assert value is not None
    return declaration.build(value)
