"""Both ends of a request to a lab's supervisor: one pickled call and reply for each connection."""

import os
import socket
import struct
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bmv2_env.errors import LabError

_PATIENCE = 10  # seconds that a client has to ask
_CREDENTIALS = struct.Struct("iII")


class NotRunningError(LabError):
    pass


class Requester:
    def __init__(self, lab_name: str, path: Path) -> None:
        self._lab_name = lab_name
        self._path = path

    def ask(self, request: str, *arguments: object) -> Any:
        with self._connect() as link:
            return self._exchange(link, request, arguments)

    def ask_for_descriptor(self, request: str, *arguments: object) -> int:
        """For a request that is answered with a socket."""
        with self._connect() as link:
            self._exchange(link, request, arguments)
            _, descriptors, _, _ = socket.recv_fds(link, 1, 1)
        os.set_inheritable(descriptors[0], False)
        return descriptors[0]

    def supervisor_pid(self) -> int:
        """As this process sees it, from outside the lab's PID namespace."""
        with self._connect() as link:
            credentials = link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        return int(_CREDENTIALS.unpack(credentials)[0])

    def _connect(self) -> socket.socket:
        link = socket.socket(socket.AF_UNIX)
        try:
            link.connect(str(self._path))
        except OSError:
            link.close()
            raise NotRunningError(f"no lab named '{self._lab_name}' is running") from None
        return link

    def _exchange(self, link: socket.socket, request: str, arguments: tuple[object, ...]) -> Any:
        try:
            with Connection(os.dup(link.fileno())) as connection:
                connection.send((request, arguments))
                reply = connection.recv()
        except (EOFError, OSError):
            raise NotRunningError(f"the lab '{self._lab_name}' has gone down") from None
        if isinstance(reply, LabError):
            raise reply
        return reply


def answer(supervisor: object, client: socket.socket) -> None:
    """Calls the method that the client names."""
    with client, Connection(os.dup(client.fileno())) as connection, suppress(OSError, EOFError):
        if not connection.poll(_PATIENCE):
            return
        request, arguments = connection.recv()
        reply: Any
        try:
            reply = getattr(supervisor, request)(*arguments)
        except (LabError, OSError) as error:
            reply = LabError(str(error))
        if isinstance(reply, socket.socket):
            with reply:
                connection.send(None)
                socket.send_fds(client, [b"."], [reply.fileno()])
        else:
            connection.send(reply)
