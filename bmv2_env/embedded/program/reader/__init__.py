"""Reads p4c's bmv2 JSON into the typed form."""

from bmv2_env.embedded.program.reader.v1model import read_program

__all__ = ["read_program"]
