"""The configuration file: its values, and the loader that checks it."""

from controller.config.loader import load_config, load_state_dir
from controller.config.problems import ConfigError
from controller.config.routes import load_routes
from controller.config.scalars import format_mac

__all__ = ["ConfigError", "format_mac", "load_config", "load_routes", "load_state_dir"]
