"""`p4vpls switch`: the embedded switch."""

import argparse

from controller.cli.types import Commands
from controller.errors import UserError


def register(commands: Commands) -> None:
    # The switch parses its own options. With no usable prefix, they all pass through as words.
    parser = commands.add_parser(
        "switch", help="run the embedded P4Runtime switch", add_help=False, prefix_chars="\0"
    )
    parser.add_argument("options", nargs=argparse.REMAINDER)
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> int:
    from bmv2_env.embedded import StartError, command

    try:
        return command.run(arguments.options, "p4vpls switch")
    except StartError as error:
        raise UserError(str(error)) from None
