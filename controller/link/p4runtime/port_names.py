"""Asks the embedded switch which Linux interface each of its ports is."""

import json
from typing import Any

import grpc

from controller.link.p4runtime.client import PROBE_TIMEOUT

PortNames = dict[int, str | None]  # None for a port that the switch has from a flag, not its file


async def ask_port_names(channel: grpc.aio.Channel) -> PortNames | None:
    """None unless the switch is ours, and was started from a PE's file."""
    get: Any = channel.unary_unary("/p4vpls.Ports/Get")
    try:
        answer = await get(b"", timeout=PROBE_TIMEOUT)
    except grpc.aio.AioRpcError as error:
        if error.code() is grpc.StatusCode.UNIMPLEMENTED:
            return None
        raise
    return {int(port): name for port, name in json.loads(answer).items()}
