"""Asks one controller about one service."""

from pathlib import Path
from typing import NamedTuple

from controller.config import load_state_dir
from controller.management.client import ask
from controller.management.rows import Row


class Answer(NamedTuple):
    name: str  # of its file
    router_id: str
    service: Row | None
    pseudowires: list[Row]


def survey(config: Path, service: str) -> Answer:
    state_dir = load_state_dir(config)
    router_id = ask(state_dir, show="summary")["router_id"]
    # Not narrowed, as it is no error for one of the PEs to lack the service.
    own = next((row for row in ask(state_dir, show="services") if row["service"] == service), None)
    wires = ask(state_dir, show="pseudowires", service=service) if own else []
    return Answer(config.stem, router_id, own, wires)
