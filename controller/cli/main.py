"""Parses the command line and turns failures into exit codes."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from controller.cli import (
    audit,
    clear,
    compile,
    completion,
    decode,
    events,
    graph,
    lab,
    reload,
    run,
    schema,
    show,
    switch,
    trace,
    units,
    verify,
)
from controller.errors import UserError


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="p4vpls",
        description="Turns a P4 switch into a provider edge for Layer 2 VPNs.",
        epilog="example: p4vpls demo",
    )
    parser.add_argument("--version", action="version", version=f"p4vpls {version('p4vpls')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    running = (run, reload, show, events, trace, audit, graph, clear)
    for module in (*running, verify, compile, decode, schema, lab, switch, units):
        module.register(commands)
    completion.register(commands, parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        status: int = arguments.handler(arguments)
        sys.stdout.flush()
    except UserError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone. Keep the interpreter's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
