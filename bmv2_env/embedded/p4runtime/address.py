"""Where the server listens, spelt as its gRPC clients spell it."""

import os
import re
import socket
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote_to_bytes


class Address(NamedTuple):
    """A Unix socket's path, or else a host and a port."""

    host: str = ""
    port: int = 0
    path: Path | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `ValueError` with the cause."""
        scheme, _, rest = text.partition(":")
        if scheme.lower() == "unix" and not rest.isdecimal():
            return cls(path=_path_in(rest))
        host, _, port = text.rpartition(":")
        host = host.removeprefix("[").removesuffix("]")
        if not host or not port.isdecimal() or int(port) >= 2**16:
            raise ValueError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:9559, or unix:PATH")
        return cls(host, int(port))

    def is_local(self) -> bool:
        """Whether no other machine can connect."""
        if self.path:
            return True
        try:
            found = socket.getaddrinfo(self.host, self.port)
        except (OSError, UnicodeError):
            return True  # the server will fail to listen, and say why
        return all(ip_address(each[4][0]).is_loopback for each in found)


def _path_in(uri_path: str) -> Path:
    path = os.fsdecode(unquote_to_bytes(uri_path))
    # A client would read these as a URI's host, query and fragment, and so look elsewhere.
    if not path or "\0" in path or re.search(r"^//(?!/)|[?#]", uri_path):
        raise ValueError(f"'unix:{uri_path}' is not unix:PATH, such as unix:/run/p4vpls/pe.sock")
    return Path(path)
