"""The configuration file: its values, and the loader that checks it."""

from controller.config.identity import Identity, identity_of, load_identity
from controller.config.loader import KeyPath, load_config, load_state_dir, refuse_at
from controller.config.problems import ConfigError, Problem
from controller.config.routes import load_routes
from controller.config.scalars import format_mac

__all__ = [
    "ConfigError",
    "Identity",
    "KeyPath",
    "Problem",
    "format_mac",
    "identity_of",
    "load_config",
    "load_identity",
    "load_routes",
    "load_state_dir",
    "refuse_at",
]
