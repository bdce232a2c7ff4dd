"""Software switches: `p4vpls switch` is the embedded one, and `isolate` closes any one's ports."""

import argparse

from controller.cli.types import Commands
from controller.errors import UserError
from host_isolation import IsolationError, give_back, isolate


def register(commands: Commands) -> None:
    # The switch parses its own options. With no usable prefix, they all pass through as words.
    parser = commands.add_parser(
        "switch", help="run the embedded P4Runtime switch", add_help=False, prefix_chars="\0"
    )
    parser.add_argument("options", nargs=argparse.REMAINDER)
    parser.set_defaults(handler=_run)

    parser = commands.add_parser(
        "isolate",
        help="close a software switch's interfaces to this host",
        description="Keeps this host from receiving or sending on Linux interfaces, while a "
        "software switch still can. It lasts until it is undone, or the host restarts.",
        epilog="example: p4vpls isolate customer0 customer1",
    )
    parser.add_argument("interfaces", nargs="+", metavar="INTERFACE", help="a switch's port")
    parser.add_argument("--undo", action="store_true", help="give them back to the host")
    parser.set_defaults(handler=_isolate)


def _run(arguments: argparse.Namespace) -> int:
    from bmv2_env.embedded import StartError, command
    from controller.tools.switch_file import read_pe_file

    try:
        return command.run(arguments.options, "p4vpls switch", read_pe_file)
    except StartError as error:
        raise UserError(str(error)) from None


def _isolate(arguments: argparse.Namespace) -> int:
    change, verb = (give_back, "give back") if arguments.undo else (isolate, "isolate")
    failures = []
    for name in arguments.interfaces:
        try:
            change(name)
        except IsolationError as error:
            failures.append(f"cannot {verb} {name}: {error}")
    if failures:
        raise UserError("\n".join(failures))
    return 0
