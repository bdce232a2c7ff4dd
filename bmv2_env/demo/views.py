"""Picks single facts out of what `p4vpls show` returns."""

from typing import Any

from bmv2_env.errors import LabError
from bmv2_env.lab import Lab


def only_row(lab: Lab, router: str, what: str, **fields: object) -> Any:
    """The one row of a `show` that has these values."""
    rows = [row for row in lab.show(router, what) if fields.items() <= row.items()]
    if len(rows) != 1:
        raise LabError(f"{router} has {len(rows)} {what} with {fields}, where one was expected")
    return rows[0]


def router_id(lab: Lab, router: str) -> str:
    return str(lab.show(router, "summary")["router_id"])
