"""The switch under test, and how it is cabled to this machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import grpc

from controller.errors import UserError

CONNECT_TIMEOUT = 5


@dataclass(frozen=True)
class Target:
    address: str
    interfaces: Mapping[int, str]  # by switch port, in the order of `network.Port`
    settings: Mapping[str, object] = field(default_factory=dict)  # more keys for `switch`

    @property
    def is_software(self):
        return self.settings.get("target", "bmv2") == "bmv2"

    def number(self, port):
        """The switch's own number for a `network.Port`."""
        return list(self.interfaces)[port.value]

    def channel(self):
        return grpc.insecure_channel(self.address, options=[("grpc.enable_http_proxy", 0)])


def check_answers(target):
    with target.channel() as channel:
        ready = grpc.channel_ready_future(channel)
        try:
            ready.result(CONNECT_TIMEOUT)
        except grpc.FutureTimeoutError:
            ready.cancel()
            raise UserError(f"no P4Runtime server answers at {target.address}") from None
