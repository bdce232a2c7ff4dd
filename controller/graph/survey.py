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

    def rows(what: str) -> list[Row]:
        found = ask(state_dir, show=what, service=service)
        return [row for row in found if row["service"] == service]

    own = next(iter(rows("services")), None)
    return Answer(config.stem, router_id, own, rows("pseudowires") if own else [])
