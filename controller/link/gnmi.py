"""Port state from Stratum, which serves gNMI beside P4Runtime."""

from collections.abc import AsyncIterator
from typing import Any

import grpc
from finsy.proto import gnmi, gnmi_grpc

from controller.link.client import CALL_TIMEOUT, LinkError


async def watch_up_ports(channel: grpc.aio.Channel) -> AsyncIterator[frozenset[int]]:
    """The device ports that are up: at first, and after each change."""
    stub: Any = gnmi_grpc.gNMIStub(channel)
    # Stratum takes a wildcard name for ifindex, which is the device port, but not for oper-status.
    request = gnmi.GetRequest(path=[_state_path("*", "ifindex")], encoding=gnmi.PROTO)
    ports = {
        _interface_of(update): update.val.uint_val
        for notification in (await stub.Get(request, timeout=CALL_TIMEOUT)).notification
        for update in notification.update
    }
    if not ports:
        raise LinkError("gNMI lists no ports: add them to Stratum's chassis config")
    subscriptions = gnmi.SubscriptionList(mode=gnmi.SubscriptionList.STREAM, encoding=gnmi.PROTO)
    for name in ports:
        subscriptions.subscription.add(path=_state_path(name, "oper-status"), mode=gnmi.ON_CHANGE)
    stream = stub.Subscribe()
    await stream.write(gnmi.SubscribeRequest(subscribe=subscriptions))

    up: set[str] = set()
    synchronised = False
    async for response in stream:
        if response.HasField("error"):
            raise LinkError(f"gNMI: {response.error.message}")
        for update in response.update.update:
            (up.add if update.val.string_val == "UP" else up.discard)(_interface_of(update))
        synchronised = synchronised or response.sync_response
        if synchronised:
            yield frozenset(ports[name] for name in up if name in ports)
    raise LinkError("gNMI: the subscription has ended")


def _state_path(interface: str, leaf: str) -> gnmi.Path:
    names = ("interfaces", "interface", "state", leaf)
    path = gnmi.Path(elem=[gnmi.PathElem(name=name) for name in names])
    path.elem[1].key["name"] = interface
    return path


def _interface_of(update: gnmi.Update) -> str:
    return next((each.key["name"] for each in update.path.elem if "name" in each.key), "")
