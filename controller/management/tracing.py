"""What `p4vpls trace` needs of a controller."""

from typing import Any

from bgp import Speaker
from controller.edge.edge import Edge


def trace_material(edge: Edge, speaker: Speaker | None, request: dict[str, Any]) -> object:
    raise NotImplementedError
