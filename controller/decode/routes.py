"""The first release's name for `controller.tools.decode.routes`."""

from controller.tools.decode.routes import read_routes

__all__ = ["read_routes"]
