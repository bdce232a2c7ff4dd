"""The fixtures of tests/unit/bgp."""

from tests.unit.bgp.conftest import network

__all__ = ["network"]
