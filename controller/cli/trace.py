"""`p4vpls trace`."""

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    pass
