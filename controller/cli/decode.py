"""`p4vpls decode`."""

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    pass
