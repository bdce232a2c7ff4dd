"""The files that a release read, and the values that it read from them."""

import dataclasses
from collections.abc import Mapping
from enum import Enum

from bmv2_env.lab import load_topology
from controller.config import load_config, load_routes

PATTERNS = ("examples/**/*.yaml", "tests/**/every_key.yaml")
LOADERS = {"routes.yaml": load_routes, "topology.yaml": load_topology}


def samples(root):
    paths = sorted(path for pattern in PATTERNS for path in root.glob(pattern))
    return {str(path.relative_to(root)): path.read_text() for path in paths}


def loaded(texts, directory):
    """Writes the samples there, and maps each name to what its loader returns."""
    for name, text in texts.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text)
    paths = {name: directory / name for name in texts}
    return {name: LOADERS.get(path.name, load_config)(path) for name, path in paths.items()}


def plain(value, directory, like=None):
    """A value as JSON. With an earlier such form as `like`, it has only that one's attributes."""

    def part(key, each):
        return plain(each, directory, like.get(key) if isinstance(like, dict) else None)

    if isinstance(value, Enum):
        return value.name
    if isinstance(value, Mapping):
        return {f"[{key}]": part(f"[{key}]", each) for key, each in value.items()}
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = like if isinstance(like, dict) else _attributes(value)
        return {name: part(name, getattr(value, name, "<no such attribute>")) for name in names}
    if isinstance(value, set | frozenset):
        return sorted(map(str, value))
    if isinstance(value, list | tuple):
        earlier = dict(enumerate(like)) if isinstance(like, list) else {}
        return [plain(each, directory, earlier.get(n)) for n, each in enumerate(value)]
    if isinstance(value, bool | int | float | None):
        return value
    return str(value).replace(str(directory), "")


def _attributes(value):
    names = getattr(value, "_fields", None) or [each.name for each in dataclasses.fields(value)]
    properties = (n for n in dir(type(value)) if isinstance(getattr(type(value), n), property))
    return [name for name in (*names, *properties) if name[0] != "_"]


def differences(old, new, path=""):
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for key in old:
            yield from differences(old[key], new[key], path + (key if "[" in key else f".{key}"))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path}[{place}]")
    elif old != new:
        yield f"{path} was {old!r}, and is {new!r}"
