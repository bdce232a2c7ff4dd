"""`p4vpls graph`."""

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    pass
