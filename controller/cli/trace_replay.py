"""Runs one frame through the shipped pipeline, in an embedded switch that has no sockets."""

from collections.abc import Iterable
from functools import cache

from finsy.proto import p4r

from bmv2_env.embedded import BatchError, Device, MulticastLimits
from bmv2_env.embedded.events import Event
from controller.compiler.program import Slot, Value
from controller.errors import UserError
from controller.link.p4runtime.pipeline import load_pipeline
from controller.link.reconciler import Kind, Write

# The real switch has accepted the groups, so bmv2's limits have no say.
_LIMITS = MulticastLimits(2**16, 2**20, 2**20)
_PUSH = p4r.SetForwardingPipelineConfigRequest

_shipped_pipeline = cache(load_pipeline)


def replay(entries: Iterable[tuple[Slot, Value]], port: int, frame: bytes) -> list[Event]:
    pipeline, device = _shipped_pipeline(), Device(_LIMITS)
    device.set_pipeline(_PUSH(action=_PUSH.VERIFY_AND_COMMIT, config=pipeline.config))
    try:
        device.write(pipeline.schema.encode(Write(Kind.INSERT, *each) for each in entries))
    except BatchError as error:
        cause = next(filter(None, error.results))
        raise UserError(f"the entries do not fit the pipeline that ships: {cause}") from error
    return device.trace(port, frame)
