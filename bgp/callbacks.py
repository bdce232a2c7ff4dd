"""Telling the speaker's user. A callback that trips must not take down a session."""

import logging
from collections.abc import Callable

log = logging.getLogger(__name__)


def notify(name: str, callback: Callable[..., None] | None, *arguments: object) -> None:
    """The first argument, if any, is the key that the news is about."""
    if callback is not None:
        try:
            callback(*arguments)
        except Exception:
            log.exception("%s failed%s", name, f" for {arguments[0]}" if arguments else "")
