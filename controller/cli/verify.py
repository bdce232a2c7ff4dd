"""`p4vpls verify`."""

import argparse
import json
import os
from pathlib import Path

from controller.cli.progress import progress
from controller.cli.types import Commands
from controller.text import format_cell
from controller.tools.verify.findings import Check


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "verify",
        help="check a whole network's configurations against each other",
        description="Finds what is wrong between routers, such as two customers on one route "
        "target, as well as the errors of each file. Touches no switch or peer. "
        "Exits 1 if it finds anything.",
        epilog="example: p4vpls verify pe1.yaml pe2.yaml reflector.yaml",
    )
    parser.add_argument(
        "configs", type=Path, nargs="+", metavar="PE.yaml", help="every router's file"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as a JSON list")
    parser.add_argument(
        "--same-customer",
        nargs=2,
        action="append",
        default=[],
        metavar="SERVICE",
        help="services of these two names may share route targets; can be repeated",
    )
    checks = [each.value for each in Check if each is not Check.FILE]
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        choices=checks,
        metavar="CHECK",
        help=f"leave out one kind of finding; can be repeated: {', '.join(checks)}",
    )
    parser.set_defaults(handler=_verify)


def _verify(arguments: argparse.Namespace) -> int:
    from controller.daemon.garbage import collection_paused
    from controller.tools.verify.run import verify

    paths: dict[str, Path] = {}
    for path in arguments.configs:
        paths.setdefault(os.path.realpath(path), path)
    with progress("verifying"), collection_paused():
        found = verify(paths.values(), arguments.same_customer)
    findings = [each for each in found if each.check not in arguments.ignore]
    if arguments.json:
        print(json.dumps([each.as_json() for each in findings], indent=2))
    elif findings:
        print(*(format_cell(f"{each} [{each.check}]") for each in findings), sep="\n")
    else:
        print(f"{len(paths)} {'file' if len(paths) == 1 else 'files'}: ok")
    return 1 if findings else 0
