"""Prints docs/reference/cli.md, from the commands' own parsers."""

import argparse

from bmv2_env.embedded import command as embedded
from controller.cli.completion import all_parsers
from controller.cli.main import build_parser

HEAD = """\
# Commands

This page is made by `python scripts/cli_reference.py`. Every command has `--help`, with an
example, and `p4vpls --version` prints the release. A command exits 0 if all is well, 1 if it
finds or meets a fault, and 2 if it is mistyped. None prints colour, and the slow ones show
progress on a terminal only."""


def section(parser: argparse.ArgumentParser) -> str:
    """Not by `format_usage`, which differs between releases of Python."""
    arguments = [each for each in parser._actions if each.dest != "help"]
    rows = [f"| `{_spelling(each)}` | {_meaning(each)} |" for each in arguments]
    table = "\n".join(["| Argument | Meaning |", "|---|---|", *rows]) if rows else None
    return "\n\n".join(filter(None, [f"## {parser.prog}", parser.description, table]))


def _spelling(action: argparse.Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or [action.dest.upper()]))
    value = " ".join(value) if isinstance(value, tuple) else value
    words = ", ".join(action.option_strings), "" if action.nargs == 0 else value
    return " ".join(words).strip().replace("|", "\\|")


def _meaning(action: argparse.Action) -> str:
    is_required = action.required and action.option_strings
    return f"{'required: ' if is_required else ''}{action.help or ''}"


def _is_command(parser: argparse.ArgumentParser) -> bool:
    return parser.get_default("handler") is not None


if __name__ == "__main__":
    parsers = (
        embedded.build_parser(each.prog) if each.prog == "p4vpls switch" else each
        for each in filter(_is_command, all_parsers(build_parser()))
    )
    print(HEAD, *map(section, parsers), sep="\n\n")
