"""Demonstrations: each is a topology with its configurations, and checks that can fail."""

from pathlib import Path

DEFAULT_TOPOLOGY = Path(__file__).parent / "vpls" / "topology.yaml"
