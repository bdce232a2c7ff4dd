"""`p4vpls audit`."""

import argparse
import json

from controller.cli.asking import add_controller_options, ask_controller
from controller.cli.types import Commands
from controller.text import format_table


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "audit",
        help="compare the switch with what the controller intends",
        description="Reads every table entry and flood group back from the switch. "
        "Exits 0 only if, in the end, they are what the controller intends.",
        epilog="example: p4vpls audit -c pe1.yaml --repair",
    )
    add_controller_options(parser)
    parser.add_argument("--repair", action="store_true", help="mend what differs, and read again")
    parser.set_defaults(handler=_audit)


def _audit(arguments: argparse.Namespace) -> int:
    path = arguments.config
    found = ask_controller(path, "reading the switch", audit=True, repair=arguments.repair)
    repaired = found if arguments.repair else []
    drift = ask_controller(path, "reading it again", audit=True) if repaired else found
    if arguments.json:
        print(json.dumps({"drift": drift, "repaired": repaired}, indent=2))
        return bool(drift)
    if repaired:
        print("repaired:", format_table(repaired), "", sep="\n")
    if drift:
        print(
            "still different:" if repaired else "the switch differs:", format_table(drift), sep="\n"
        )
    else:
        print("the switch holds what the controller intends")
    return bool(drift)
