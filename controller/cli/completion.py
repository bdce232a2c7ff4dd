"""`p4vpls completion`."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from controller.cli.types import Commands


def register(commands: Commands, root: argparse.ArgumentParser) -> None:
    parser = commands.add_parser(
        "completion",
        help="print a shell's completion script",
        description="Prints a script that completes commands, options and file names.",
        epilog='example: eval "$(p4vpls completion bash)"',
    )
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell")
    parser.set_defaults(handler=partial(_print_script, root))


def all_parsers(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from all_parsers(each)


def _print_script(root: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    import shtab

    for parser in all_parsers(root):
        for action in parser._actions:
            if action.type is Path:
                vars(action)["complete"] = shtab.FILE
    print(shtab.complete(root, arguments.shell))
    return 0
