"""`p4vpls verify`."""

from controller.cli.types import Commands


def register(commands: Commands) -> None:
    pass
