"""What the commands that ask a running controller have in common."""

import argparse
from pathlib import Path
from typing import Any

from controller.cli.progress import progress
from controller.management.finding import find_controller


def add_controller_options(parser: argparse.ArgumentParser, *, by_service: bool = False) -> None:
    text = "the running controller's file"
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="PE.yaml", help=text)
    if by_service:
        parser.add_argument("--service", metavar="NAME", help="only this service")
    parser.add_argument("--json", action="store_true", help="print JSON, not text")


def ask_controller(config: Path, doing: str = "asking the controller", **request: object) -> Any:
    with progress(doing):
        return find_controller(config).ask(**request)
