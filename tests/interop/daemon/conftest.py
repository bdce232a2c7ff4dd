"""The fixtures of tests/lab/daemon."""

from tests.lab.daemon.conftest import bgp_port, embedded, pe

__all__ = ["bgp_port", "embedded", "pe"]
