"""What the views have in common."""

from collections.abc import Iterator
from typing import Any

from controller.edge.edge import Edge
from controller.model.faults import Fault
from controller.services.service import Service

Row = dict[str, Any]


def state_of(fault: Fault | None) -> Row:
    if fault is None:
        return {"state": "up", "reason": None, "code": None}
    return {"state": "down", "reason": str(fault), "code": fault.code.public_name}


def each_service(edge: Edge, only: str | None = None) -> Iterator[Service]:
    """The services, or the one named. It leaves out any that a reload removes meanwhile."""
    return filter(
        None, (edge.services.get(name) for name in ([only] if only else [*edge.services]))
    )
