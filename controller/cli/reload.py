"""`p4vpls reload`."""

import argparse
import json
from pathlib import Path

from controller.cli.asking import ask_controller
from controller.cli.types import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "reload",
        help="apply a changed file to the running controller",
        description="Has the controller that this file configures apply the difference. "
        "A file with errors changes nothing.",
        epilog="example: p4vpls reload -c pe1.yaml --dry-run",
    )
    files = parser.add_mutually_exclusive_group(required=True)
    files.add_argument("file", nargs="?", type=Path, metavar="PE.yaml", help="the new file")
    files.add_argument("-c", "--config", type=Path, metavar="PE.yaml", help="the same")
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    parser.add_argument("--wait", action="store_true", help="until the switch has the change")
    parser.add_argument("--json", action="store_true", help="print JSON, not text")
    parser.set_defaults(handler=_reload)


def _reload(arguments: argparse.Namespace) -> int:
    path = arguments.file or arguments.config
    result = ask_controller(
        path,
        "reloading",
        reload=str(path.absolute()),
        dry_run=arguments.dry_run,
        wait=arguments.wait,
    )
    if arguments.json:
        print(json.dumps(result, indent=2))
    else:
        print(*(result["changes"] or ["no change"]), *result.get("entries", ()), sep="\n")
    return 0
