"""The fixtures of tests/lab/networks."""

from tests.lab.networks.conftest import demo_topology, terminal

__all__ = ["demo_topology", "terminal"]
