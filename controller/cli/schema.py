"""`p4vpls schema`."""

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    pass
