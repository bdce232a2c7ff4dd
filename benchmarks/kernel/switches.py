"""Starts a P4Runtime switch in a namespace, and programs it."""

import asyncio
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, aclosing, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import grpc
from finsy.proto import p4r

from benchmarks.kernel.entries import Entries, compile_entries
from benchmarks.kernel.namespace import Namespace
from benchmarks.kernel.network import Service, Site, port_name, ports_of
from benchmarks.rig import MULTICAST_ROOM
from bmv2_env.errors import LabError
from bmv2_env.launch import DEVICE_ID, choose_switch
from bmv2_env.netns import prepared
from bmv2_env.programs import find
from controller.config.model import SwitchConfig
from controller.link.digests import Digests
from controller.link.p4runtime.client import Client
from controller.link.p4runtime.election import become_primary
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.p4runtime.switch import P4RuntimeSwitch

ROOT = Path(__file__).parents[2]
START_SECONDS = 60

pipeline = cache(load_pipeline)


class Programming(NamedTuple):
    """The seconds that each step took."""

    push: float
    services: float
    macs: float


@contextmanager
def running(
    kind: str, namespace: Namespace, ports: Sequence[int], cache_home: Path | None = None
) -> Iterator[str]:
    """`kind` is bmv2, or an engine of ours. Gives the switch's address, once it listens."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="p4vpls-bench-")))
        path, log = scratch / "switch", scratch / "log"
        address = f"unix:{path}"
        # It gets a /sys that shows its own namespace.
        command = [find("unshare"), "--mount", *prepared(_command(kind, address, ports))]
        caches = {"XDG_CACHE_HOME": str(cache_home), "CACHE_DIRECTORY": ""} if cache_home else {}
        output = stack.enter_context(log.open("w"))
        process = stack.enter_context(
            namespace.running(
                command, cwd=ROOT, env=os.environ | caches, stdout=output, stderr=subprocess.STDOUT
            )
        )
        try:
            deadline = time.monotonic() + START_SECONDS
            while not _is_listening(path):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise LabError("the switch did not start")
                time.sleep(0.005)
            yield address
        except LabError as error:
            raise LabError(f"{error}\nThe switch said: {log.read_text()[-2000:]}") from error


@contextmanager
def router(
    kind: str, namespace: Namespace, site: Site, services: Sequence[Service]
) -> Iterator[None]:
    """A switch that forwards for these services."""
    entries = compile_entries(pipeline(), site, services)
    with running(kind, namespace, ports_of(services)) as address:
        program(address, entries)
        yield


def program(address: str, entries: Entries) -> Programming:
    try:
        return asyncio.run(_program(address, entries))
    except grpc.aio.AioRpcError as error:
        raise LabError(f"the switch answered {error.code().name}: {error.details()}") from error


async def _program(address: str, entries: Entries) -> Programming:
    switch = P4RuntimeSwitch(SwitchConfig(address, device_id=DEVICE_ID, election_id=1), pipeline())
    async with aclosing(switch.connect()) as connection:
        client, start = connection.client, time.monotonic()
        await become_primary(client, on_backup=lambda: None)
        await client.push(pipeline().config)
        await Digests(connection, switch).enable()
        push = time.monotonic() - start
        return Programming(push, *[await _write(client, requests) for requests in entries])


async def _write(client: Client, requests: list[p4r.WriteRequest]) -> float:
    start = time.monotonic()
    for request in requests:
        if errors := await client.write(request):
            raise LabError(f"the switch refused an entry: {errors[min(errors)]}")
    return time.monotonic() - start


def _command(kind: str, address: str, ports: Sequence[int]) -> list[str]:
    if kind == "bmv2":
        stand_in = "127.0.0.1:0"  # labs have no use for a Unix socket
        command = choose_switch(kind).command(stand_in, {port: port_name(port) for port in ports})
        return [*(address if word == stand_in else word for word in command), *MULTICAST_ROOM]
    command = [sys.executable, "-m", "controller", "switch", "--engine", kind, "--listen", address]
    return [*command, *(f"--port={port}={port_name(port)}" for port in ports), *MULTICAST_ROOM]


def _is_listening(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(str(path)) == 0
