"""Times one switch, and prints the timings as JSON. It needs a network namespace to itself."""

import asyncio
import json
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from benchmarks import frame_network as network
from benchmarks.frame_stream import Timing, check_silent, open_cable, stream
from bmv2_env.errors import LabError
from bmv2_env.launch import DEVICE_ID, Switch, choose_switch
from bmv2_env.veth import create_pair
from controller.config.model import SwitchConfig
from controller.link.digests import Digests
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.p4runtime.switch import P4RuntimeSwitch

HOST, GRPC_PORT = "127.0.0.1", 9559
ADDRESS = f"{HOST}:{GRPC_PORT}"
START_SECONDS = 30
ROUNDS = 3  # the quickest counts, as bmv2's rate varies widely


def time_switch(switch: Switch, frames: int, macs: int) -> dict[str, Timing]:
    with ExitStack() as stack:
        cables = {}
        for port in network.PORTS:
            create_pair(f"port{port}", f"cable{port}")
            cables[port] = stack.enter_context(open_cable(f"cable{port}"))
        pid = stack.enter_context(_running(switch))
        asyncio.run(_program(macs))
        outward = network.to_pseudowire(frames, macs)
        inward = network.to_circuit(frames, macs)
        core, circuit = cables[network.CORE_PORT], cables[network.CIRCUIT_PORT]
        timings = {}
        for direction, crossings, entrance, way_out in (
            ("circuit to pseudowire", outward, circuit, core),
            ("pseudowire to circuit", inward, core, circuit),
        ):
            rounds = [stream(crossings, entrance, way_out, pid) for _ in range(ROUNDS)]
            timings[direction] = min(rounds, key=lambda timing: timing.seconds)
        for cable in cables.values():
            check_silent(cable)
        return timings


@contextmanager
def _running(switch: Switch) -> Iterator[int]:
    command = switch.command(ADDRESS, {port: f"port{port}" for port in network.PORTS})
    with subprocess.Popen(command, stdout=sys.stderr) as process:
        try:
            deadline = time.monotonic() + START_SECONDS
            while not _is_listening():
                if process.poll() is not None or time.monotonic() > deadline:
                    raise LabError("the switch did not start")
                time.sleep(0.05)
            yield process.pid
        finally:
            process.kill()


def _is_listening() -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, GRPC_PORT)) == 0


async def _program(macs: int) -> None:
    pipeline = load_pipeline()
    switch = P4RuntimeSwitch(SwitchConfig(ADDRESS, device_id=DEVICE_ID, election_id=1), pipeline)
    connection = switch.connect()
    try:
        await connection.become_primary(on_backup=lambda: None)
        await connection.push()
        await Digests(connection, switch).enable()
        for batch in network.writes(pipeline.capacity, macs):
            if errors := await connection.write(batch):
                raise LabError(f"the switch refused an entry: {errors[min(errors)]}")
    finally:
        await connection.aclose()


if __name__ == "__main__":
    kind, frames, macs = sys.argv[1:]
    try:
        print(json.dumps(time_switch(choose_switch(kind), int(frames), int(macs))))
    except LabError as error:
        sys.exit(str(error))
