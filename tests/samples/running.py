"""What becomes of one sample on one engine."""

from contextlib import closing, nullcontext
from enum import Enum
from typing import NamedTuple

from grpc import StatusCode

from bmv2_env.embedded import Device, MulticastLimits, StatusError
from bmv2_env.embedded.kernel import KernelEngine
from tests.samples.stf import Player, ScriptError
from tests.support.embedded import push


def python_device():
    return nullcontext(Device(cpu_port=None))


def kernel_device():
    return closing(KernelEngine(MulticastLimits(), cpu_port=None).device)


# Each gives a context that holds a new device. No sample expects a CPU port.
ENGINES = {"python": python_device, "kernel": kernel_device}


class Verdict(Enum):
    PASSED = "passed"
    LOADED = "loaded, and has no script"
    REFUSED = "refused by name"
    FAILED = "failed"
    NOT_COMPILED = "not compiled by p4c for v1model"


class Result(NamedTuple):
    verdict: Verdict
    cause: str = ""


def run_sample(config, script, open_device):
    """`script` may be None. Only the push may refuse: after it, any refusal is a failure."""
    with open_device() as device:
        try:
            push(device, config)
        except StatusError as error:
            named = error.code == StatusCode.UNIMPLEMENTED
            return Result(Verdict.REFUSED if named else Verdict.FAILED, str(error))
        if script is None:
            return Result(Verdict.LOADED)
        try:
            Player(device, config.p4info).play(script)
        except (ScriptError, StatusError) as error:
            return Result(Verdict.FAILED, str(error))
    return Result(Verdict.PASSED)
