"""What a benchmark reports."""

from typing import NamedTuple


class Result(NamedTuple):
    work: str  # the same at every size
    figures: str
    target: str | None = None
    met: bool | None = None
    # Time or memory for one unit of the work, so that two sizes can be compared.
    unit_cost: float | None = None
