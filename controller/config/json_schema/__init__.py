"""A JSON Schema for editors, generated from the declared keys."""

from controller.config.json_schema.structure import config_schema

__all__ = ["config_schema"]
