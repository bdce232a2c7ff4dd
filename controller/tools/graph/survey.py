"""Asks one controller about one service."""

from pathlib import Path
from typing import NamedTuple

from controller.management.finding import find_controller
from controller.management.rows import Row


class Answer(NamedTuple):
    name: str  # of its file
    router_id: str
    service: Row | None
    pseudowires: list[Row]


def survey(config: Path, service: str) -> Answer:
    running = find_controller(config)
    # Not narrowed, as it is no error for one of the PEs to lack the service.
    own = next((row for row in running.ask(show="services") if row["service"] == service), None)
    wires = running.ask(show="pseudowires", service=service) if own else []
    return Answer(config.stem, running.identity.router_id, own, wires)
