"""Runs the sides of a comparison in turn, so that a slow spell of the machine falls on them all."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

from bmv2_env.errors import LabError

Sample = TypeVar("Sample")


class Held(Exception):  # noqa: N818 - not an error
    """One side has run by itself, so there is nothing to compare."""


@dataclass(frozen=True)
class Contest:
    engine: str = "kernel"
    share: float = 1
    """Of the full tables, and of a round's full length."""
    rounds: int | None = None
    hold: str | None = None
    """The side to keep running, for a profiler."""
    hold_seconds: float = 30

    def run(
        self, sides: Mapping[str, Callable[[], Sample]], usual_rounds: int
    ) -> dict[str, list[Sample]]:
        if self.hold:
            self._keep_running(sides, self.hold)
            raise Held
        samples: dict[str, list[Sample]] = {name: [] for name in sides}
        for number in range(self.rounds or usual_rounds):
            for name in reversed(list(sides)) if number % 2 else sides:
                try:
                    samples[name].append(sides[name]())
                except LabError as error:
                    raise LabError(f"on the side '{name}', {error}") from error
        return samples

    def _keep_running(self, sides: Mapping[str, Callable[[], Sample]], name: str) -> None:
        if name not in sides:
            raise LabError(f"there is no side '{name}': choose {', '.join(sides)}")
        sides[name]()
        print(f"  holding {name} for {self.hold_seconds:g} s", flush=True)
        deadline = time.monotonic() + self.hold_seconds
        while time.monotonic() < deadline:
            print(f"  {sides[name]()}", flush=True)


class Ratio(NamedTuple):
    """Of two sides' medians, with the least and greatest of a single round."""

    value: float
    least: float
    greatest: float

    @classmethod
    def of(cls, above: list[float], below: list[float]) -> "Ratio":
        rounds = [one / other for one, other in zip(above, below, strict=True)]
        return cls(median(above) / median(below), min(rounds), max(rounds))

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.least:.2f} to {self.greatest:.2f})"
