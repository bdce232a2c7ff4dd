"""The part of a pipeline that never changes, shared by all devices that are pushed its config."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from finsy.proto import p4i, p4r

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.p4runtime.tables import TableSchema
from bmv2_env.embedded.program.reader import read_program
from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.state.tables import Table
from bmv2_env.embedded.translate.program import Program
from bmv2_env.embedded.translate.v1model import translate_model

CONFIGS_KEPT = 8


@dataclass(frozen=True)
class Blueprint:
    p4info: p4i.P4Info
    device_config: bytes
    model: V1Model
    tables: tuple[TableSchema, ...]

    @cached_property
    def program(self) -> Program:
        """In Python."""
        return translate_model(self.model)

    @cached_property
    def traced_program(self) -> Program:
        """A second translation, so that the first pays nothing for tracing."""
        return translate_model(self.model, traced=True)


def blueprint_of(config: p4r.ForwardingPipelineConfig) -> Blueprint:
    return _build(config.p4info.SerializeToString(deterministic=True), config.p4_device_config)


@lru_cache(CONFIGS_KEPT)
def _build(packed_p4info: bytes, device_config: bytes) -> Blueprint:
    p4info = p4i.P4Info.FromString(packed_p4info)
    model = read_program(device_config)
    specs = {spec.name: spec for spec in model.tables}
    tables = []
    for info in p4info.tables:
        spec = specs.get(info.preamble.name)
        if spec is None:
            raise TargetError(f"the device config lacks the table {info.preamble.name}")
        tables.append(TableSchema(p4info, info, Table(spec)))
    return Blueprint(p4info, device_config, model, tuple(tables))
