"""The same writes, made by others: a client that has them ready, and p4runtime-shell."""

import asyncio
import json
import subprocess
import time
from contextlib import aclosing
from pathlib import Path

import grpc
from finsy.proto import p4r

from benchmarks.carrier import SWITCH
from bmv2_env.errors import LabError
from controller.compiler import pipeline as p4
from controller.compiler.program import Action, Program
from controller.config.model import SwitchConfig
from controller.link import bring_up
from controller.link.p4runtime.pipeline import Pipeline
from controller.link.p4runtime.switch import P4RuntimeSwitch

SHELL_PYTHON = Path(__file__).parent.parent / ".venv-shell/bin/python"
SHELL_SAMPLE = 500


async def replay(pipeline: Pipeline, *stages: list[p4r.WriteRequest]) -> list[float]:
    """The seconds that each stage takes, on a switch that starts empty."""
    async with grpc.aio.insecure_channel(SWITCH, [("grpc.enable_http_proxy", 0)]) as channel:
        await asyncio.wait_for(channel.channel_ready(), 30)
    switch = P4RuntimeSwitch(SwitchConfig(SWITCH, election_id=1), pipeline)
    async with aclosing(switch.connect()) as connection:
        await connection.become_primary(lambda: None)
        await bring_up.install_pipeline(connection, switch)
        times = []
        for requests in stages:
            start = time.monotonic()
            for request in requests:
                if errors := await connection.client.write(request):
                    raise LabError(f"the replay was refused: {next(iter(errors.values()))}")
            times.append(time.monotonic() - start)
        return times


def shell_rate(program: Program) -> float:
    """Its writes per second, for a sample of the pseudowires' entries."""
    if not SHELL_PYTHON.exists():
        raise LabError("p4runtime-shell is not installed: run `make bench`")
    entries = [
        {
            "table": slot.table.name,
            "match": dict(zip(slot.table.keys, slot.key, strict=True)),
            "action": value.type.name,
            "parameters": dict(zip(value.type.parameters, value.arguments, strict=True)),
        }
        for slot, value in program.items()
        if slot.table is p4.LABEL and isinstance(value, Action)
    ][:SHELL_SAMPLE]
    command = [str(SHELL_PYTHON), str(Path(__file__).with_name("shell_writes.py")), SWITCH]
    done = subprocess.run(command, input=json.dumps(entries), capture_output=True, text=True)
    if done.returncode:
        raise LabError(f"p4runtime-shell failed: {done.stderr.strip()[-500:]}")
    return len(entries) / float(done.stdout.split()[-1])
