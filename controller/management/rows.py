"""What the views have in common."""

from typing import Any

Row = dict[str, Any]


def state_of(fault: str | None) -> Row:
    return {"state": "down" if fault else "up", "reason": fault}
