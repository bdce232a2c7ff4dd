"""Which client is primary. As in bmv2, it is the connected one with the highest election id."""

import threading
from collections.abc import Callable

from finsy.proto import U128, p4r, rpc_code
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError

MAX_CLIENTS = 16

Client = Callable[[p4r.StreamMessageResponse], None]
"""A client is known by the function that sends to it."""


class Arbiter:
    def __init__(self, device_id: int) -> None:
        self._device_id = device_id
        self._lock = threading.Lock()
        self._election_ids: dict[Client, int] = {}
        self.primary: Client | None = None

    def bid(self, client: Client, election_id: int) -> None:
        with self._lock:
            if self._election_ids.get(client) == election_id:
                return
            if client not in self._election_ids and len(self._election_ids) >= MAX_CLIENTS:
                raise StatusError(StatusCode.RESOURCE_EXHAUSTED, "there are too many clients")
            if election_id in self._election_ids.values():
                raise InvalidArgumentError("another client has this election id")
            self._election_ids[client] = election_id
            if not self._elect():
                self._tell(client)

    def leave(self, client: Client) -> None:
        with self._lock:
            self._election_ids.pop(client, None)
            self._elect()

    def check_writer(self, election_id: int | None) -> None:
        """While no client is connected, bmv2 takes requests that have no election id."""
        with self._lock:
            if self.primary is None:
                allowed = election_id is None
            else:
                allowed = self._election_ids[self.primary] == (election_id or 0)
        if not allowed:
            raise StatusError(StatusCode.PERMISSION_DENIED, "only the primary client may write")

    def _elect(self) -> bool:
        """Tells everyone if the primary has changed, and returns whether it has."""
        winner = max(self._election_ids, key=self._election_ids.__getitem__, default=None)
        if winner == self.primary:
            return False
        self.primary = winner
        for client in self._election_ids:
            self._tell(client)
        return True

    def _tell(self, client: Client) -> None:
        message = p4r.StreamMessageResponse()
        update = message.arbitration
        update.device_id = self._device_id
        update.election_id.CopyFrom(U128.encode(max(self._election_ids.values())))
        is_primary = client == self.primary
        update.status.code = rpc_code.OK if is_primary else rpc_code.ALREADY_EXISTS
        update.status.message = "primary" if is_primary else "backup"
        client(message)
