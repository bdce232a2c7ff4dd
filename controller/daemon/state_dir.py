"""Exclusive use of a `state_dir`."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.config import Identity
from controller.errors import UserError
from controller.management.finding import ask_owner
from controller.management.owner import Owner
from controller.state.faults import explain_os_error

OWNER_PATIENCE = 3.0  # seconds
POLL = 0.05


@contextmanager
def lock_state_dir(state_dir: Path, identity: Identity | None = None) -> Iterator[None]:
    """Locks the state directory. `identity` names this router in the error if it cannot."""
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        directory = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise UserError(f"cannot use state_dir {state_dir}: {explain_os_error(error)}") from error
    try:
        try:
            fcntl.flock(directory, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            whose = _whose(_await_owner(state_dir), identity)
            message = f"another controller is using state_dir {state_dir}: {whose}"
            raise UserError(message) from error
        except OSError as error:
            raise UserError(
                f"cannot lock state_dir {state_dir}: {error.strerror}. "
                "Put it on a local file system that has locks"
            ) from error
        yield
    finally:
        os.close(directory)


def _await_owner(state_dir: Path) -> Owner | None:
    """Asks the controller that holds the lock who it is.

    One that has only just started has the lock, but no socket yet.
    """
    deadline = time.monotonic() + OWNER_PATIENCE
    while (left := deadline - time.monotonic()) > 0:
        with suppress(UserError):
            return ask_owner(state_dir, timeout=left)
        time.sleep(POLL)
    return None


def _whose(owner: Owner | None, asker: Identity | None) -> str:
    remedy = f"give {asker or 'each router'} a state_dir of its own"
    if owner is None:
        return f"it does not answer, but `lslocks` shows its process. Stop that, or {remedy}"
    holder = f"{owner.identity}, which runs from {owner.file}"
    if owner.identity == asker:
        return f"{holder}. This router is running already: use `p4vpls reload`, or stop it first"
    return f"{holder}. Stop that, or {remedy}"
