"""`p4vpls schema`."""

import argparse
import json

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "schema",
        help="print a JSON Schema of the configuration, for editors",
        description="Prints a JSON Schema with which an editor completes and checks a "
        "configuration. `p4vpls check` also checks how its keys relate.",
        epilog="example: p4vpls schema > config.schema.json",
    )
    parser.set_defaults(handler=_print_schema)


def _print_schema(_: argparse.Namespace) -> int:
    from controller.config.json_schema import config_schema

    print(json.dumps(config_schema(), indent=2))
    return 0
