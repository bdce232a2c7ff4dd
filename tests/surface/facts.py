"""The parts of the public surface that need no running controller, each as a set of facts.

A later release must give every fact that an earlier one gave.
"""

import argparse
import io
import itertools
import json
import re
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from finsy.proto import p4i
from google.protobuf import text_format

from bmv2_env.embedded import command as embedded
from controller.cli.completion import all_parsers
from controller.cli.main import build_parser, main

# Texts that hold paths, or labels and ids that the controller is free to choose.
VARYING = (".last_error", ".file", ".hex", ".labels[].route", "reload.entries[]")
MESSAGES = Path(__file__).with_name("messages.txt")


def commands(root):
    for command, name, action in _arguments():
        yield f"{command} {name} {'is a switch' if action.nargs == 0 else 'has a value'}"
        yield from (f"{command} {name} may be {each}" for each in action.choices or ())
        if action.nargs in ("*", "+") or isinstance(action, argparse._AppendAction):
            yield f"{command} {name} may be repeated"
        if action.nargs != 0 and isinstance(action.default, int | float | str):
            default = "this interpreter" if action.default == sys.executable else action.default
            yield f"{command} {name} defaults to {default}"
        elif told := re.search(r"\(default (\d+)", action.help or ""):  # it is applied later
            yield f"{command} {name} defaults to {told[1]}"


def required_arguments():
    """Those of each command. Unlike facts, these may be lost but not gained."""
    required = {}
    for command, name, action in _arguments():
        required.setdefault(command, []).extend([name] if action.required else [])
    return required


def _arguments():
    for parser in all_parsers(build_parser()):
        if parser.prog == "p4vpls switch":  # which passes its words on
            parser = embedded.build_parser(parser.prog)
        places = itertools.count(1)
        for action in parser._actions:
            for name in action.option_strings or [f"argument {next(places)}"]:
                yield parser.prog, name, action


def config_keys(root):
    schema = printed("schema")

    def walk(node, path):
        if isinstance(node, list):
            for each in node:
                yield from walk(each, path)
        if not isinstance(node, dict):
            return
        if reference := node.get("$ref"):
            _, section, name = reference.split("/")
            yield from walk(schema[section][name], path)
        for key, value in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from walk(value, f"{path}.{key}")
        yield from (f"{path} may be {each}" for each in node.get("enum", ()))
        yield from walk([node.get("items"), node.get("additionalProperties")], f"{path}.*")
        yield from walk([node.get(k) for k in ("allOf", "anyOf", "oneOf", "then", "else")], path)

    return (fact.removeprefix(".") for fact in walk(schema, ""))


def p4info(root):
    for target in ("bmv2", "tofino"):
        text = (root / f"p4src/compiled/{target}.p4info.txtpb").read_text()
        for kind, entities in text_format.Parse(text, p4i.P4Info()).ListFields():
            for entity in () if kind.name in ("pkg_info", "type_info") else entities:
                yield from (f"{target} {kind.name} {fact}" for fact in _ids(entity))


def _ids(entity):
    if instances := getattr(entity, "instances", None):  # of an extern
        yield from (fact for each in instances for fact in _ids(each))
        return
    name = entity.preamble.name
    yield f"{name} = {entity.preamble.id}"
    for parts in ("match_fields", "params", "metadata"):
        yield from (f"{name} {each.name} = {each.id}" for each in getattr(entity, parts, ()))


def files(root):
    """What the manual has a user copy, read or run."""
    kept = [*root.glob("examples/**/*.*"), *root.glob("p4src/compiled/*.json")]
    kept += root.glob("p4src/compiled/*.txtpb")
    kept += [root / "docs/config.schema.json", root / "tests/controller/state_format_1.sql"]
    yield from (str(path.relative_to(root)) for path in kept if path.is_file())
    makefile = (root / "Makefile").read_text()
    yield from (f"make {name}" for name in re.findall(r"^(\w+):.*## ", makefile, re.MULTILINE))
    for path in root.glob("[!.]*/**/__main__.py"):
        if (package := path.parent.relative_to(root).parts)[0] not in ("build", "tests"):
            yield f"python -m {'.'.join(package)}"


def offline_json(root):
    for page in root.glob("docs/reference/faults.md"):  # another test holds it to the code
        yield from (f"code {c}" for c in re.findall(r"^\| `(\S+)`", page.read_text(), re.MULTILINE))
    pe, routes = root / "examples/pe.yaml", root / "examples/routes.yaml"
    with tempfile.TemporaryDirectory() as directory:
        twins = [shutil.copy(pe, Path(directory, name)) for name in ("a.yaml", "b.yaml")]
        yield from fields("verify", printed("verify", *twins, "--json"))
    trace = ("trace", "-c", pe, "--routes", routes, "--json", "--port", 3, "--vlan")
    for vlan in (10, 999):  # one is flooded, and one dropped
        yield from fields("trace", printed(*trace, vlan))
    for kind, message in map(str.split, MESSAGES.read_text().splitlines()):
        yield from fields(f"decode {kind}", printed("decode", message, "--as", kind, "--json"))


PARTS = {each.__name__: each for each in (commands, config_keys, p4info, files, offline_json)}


def printed(*words):
    """The JSON that a `p4vpls` command prints."""
    with redirect_stdout(io.StringIO()) as output:
        main([str(word) for word in words])
    return json.loads(output.getvalue())


def fields(path, value):
    """The path to each field of a JSON value, with its text or else its type."""
    if isinstance(value, list):
        for each in value:
            yield from fields(f"{path}[]", each)
    elif isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from fields(f"{path}.{key}", each)
    elif isinstance(value, str) and not path.endswith(VARYING):
        yield f"{path} = {value}"
    elif value is not None:
        yield f"{path} is {type(value).__name__}"
