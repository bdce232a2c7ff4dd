"""Where the management socket is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SOCKET_NAME = "management.sock"


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """A name for the socket that fits the 108 bytes of a Unix address, however deep it lies."""
    directory = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{directory}/{SOCKET_NAME}"
    finally:
        os.close(directory)
