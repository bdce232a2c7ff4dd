"""The fixtures of tests/unit/embedded."""

from tests.unit.embedded.conftest import clock, switch

__all__ = ["clock", "switch"]
