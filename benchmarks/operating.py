"""What the operator's requests cost a full PE. The work is done by `requests`, in a namespace."""

from collections.abc import Iterator

from benchmarks.isolation import results_of
from benchmarks.result import Result


def measure(share: float) -> Iterator[Result]:
    return results_of("benchmarks.requests", share, needs_bmv2=False)
