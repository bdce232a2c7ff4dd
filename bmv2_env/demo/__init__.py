"""Demonstrations: each is a topology with its configurations, and checks that can fail."""

from pathlib import Path


def topology_of(demo: str) -> Path:
    return Path(__file__).parent / demo / "topology.yaml"


DEFAULT_TOPOLOGY = topology_of("vpls")
