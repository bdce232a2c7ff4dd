"""The part of a pipeline that never changes, shared by all devices that are pushed its config."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from finsy.proto import p4i, p4r

from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.p4runtime.profiles.schema import ProfileSchema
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
    """Those of the P4Info that the program has."""
    profiles: tuple[ProfileSchema, ...]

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
    tables = tuple(_tables(p4info, model))
    specs = {spec.name: spec for spec in model.profiles}
    profiles = tuple(
        ProfileSchema(
            info,
            specs.get(info.preamble.name),
            [table.actions.calls for table in tables if table.profile_id == info.preamble.id],
        )
        for info in p4info.action_profiles
    )
    return Blueprint(p4info, device_config, model, tables, profiles)


def _tables(p4info: p4i.P4Info, model: V1Model) -> Iterator[TableSchema]:
    specs = {spec.name: spec for spec in model.tables}
    profiles = {info.preamble.id: info.preamble.name for info in p4info.action_profiles}
    for info in p4info.tables:
        if spec := specs.get(info.preamble.name):
            if profiles.get(info.implementation_id) != (spec.profile and spec.profile.name):
                raise TargetError(
                    f"the P4Info and the device config differ on {spec.name}'s action profile"
                )
            yield TableSchema(p4info, info, Table(spec))
