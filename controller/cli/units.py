"""`p4vpls units`: the systemd units, for wherever this copy of p4vpls is installed."""

import argparse
import re
import shutil
import sys
import sysconfig
from pathlib import Path

from controller.cli.types import Commands
from controller.errors import UserError

UNITS = Path(__file__).with_name("systemd")

_PROGRAM_IN_UNITS = "/opt/p4vpls/bin/p4vpls"
_HIDDEN_FROM_UNITS = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "units",
        help="write systemd units for the switch and the controller",
        description="Writes p4vpls-switch@.service and p4vpls@.service, which run this "
        "installation of p4vpls on a file in /etc/p4vpls.",
        epilog="example: p4vpls units /etc/systemd/system",
    )
    parser.add_argument("directory", type=Path, metavar="DIRECTORY", help="where to write them")
    parser.add_argument("--force", action="store_true", help="replace units that differ")
    parser.set_defaults(handler=_write_units)


def _write_units(arguments: argparse.Namespace) -> int:
    program = _program()
    units = {
        arguments.directory / unit.name: unit.read_text().replace(_PROGRAM_IN_UNITS, _word(program))
        for unit in sorted(UNITS.glob("*.service"))
    }
    try:
        for path, text in units.items():
            if not arguments.force and path.exists() and path.read_bytes() != text.encode():
                raise UserError(f"{path} exists, and differs: pass --force to replace it")
        for path, text in units.items():
            path.write_bytes(text.encode())
            print(path)
    except OSError as error:
        raise UserError(f"cannot write units to {arguments.directory}: {error.strerror}") from None
    for needed in (program, Path(sys.executable).resolve(), UNITS):
        if hidden := next(filter(needed.is_relative_to, _HIDDEN_FROM_UNITS), None):
            print(
                f"warning: the units cannot see {hidden}, and so not {needed}. "
                "Install p4vpls in /opt/p4vpls, with the system's Python",
                file=sys.stderr,
            )
            break
    return 0


def _program() -> Path:
    found = shutil.which("p4vpls", path=sysconfig.get_path("scripts")) or shutil.which("p4vpls")
    if found is None:
        raise UserError("the program p4vpls is not installed: run `pip install` first")
    return Path(found).absolute()


def _word(path: Path) -> str:
    """A path, quoted for a unit's command line."""
    text = str(path).replace("%", "%%")
    return f'"{text}"' if re.search(r"\s", text) else text
