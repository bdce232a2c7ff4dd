"""The whole program."""

import json
from typing import Any

from bmv2_env.embedded.errors import TargetError, UnsupportedError
from bmv2_env.embedded.program.controls import ActionProfile
from bmv2_env.embedded.program.reader.controls import ControlReader
from bmv2_env.embedded.program.reader.externs import Externs
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.reader.idle_copies import find_idle_fields
from bmv2_env.embedded.program.reader.parser import ParserReader
from bmv2_env.embedded.program.reader.primitives import Primitives
from bmv2_env.embedded.program.v1model import V1Model

UNSUPPORTED_SECTIONS = {
    "extern_instances": "externs",
    "parse_vsets": "value sets",
}


def read_program(device_config: bytes) -> V1Model:
    try:
        return _read(json.loads(device_config))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise TargetError(f"the device config is not p4c's bmv2 JSON: {cause}") from error
    except RecursionError as error:
        raise UnsupportedError("room for expressions nested this deeply") from error


def _read(program: Json) -> V1Model:
    for section, construct in UNSUPPORTED_SECTIONS.items():
        if program.get(section):
            raise UnsupportedError(f"{construct} ({program[section][0]['name']})")
    headers = Headers(program)
    externs = Externs(program, headers)
    primitives = Primitives(headers, externs, find_idle_fields(program))
    errors = dict(program["errors"])
    parser = ParserReader(_named(program, "parsers", "parser"), errors, headers, primitives).read()
    actions = {spec["id"]: primitives.action(spec) for spec in program["actions"]}
    profiles = {
        spec["name"]: _profile(spec, externs)
        for control in program["pipelines"]
        for spec in control["action_profiles"]
    }
    ingress, egress = (
        ControlReader(_named(program, "pipelines", name), headers, actions, profiles).read()
        for name in ("ingress", "egress")
    )
    deparser = _named(program, "deparsers", "deparser")
    if deparser.get("primitives"):
        raise UnsupportedError("primitives in the deparser")
    return V1Model(
        headers=tuple(headers.in_order),
        standard=headers.standard,
        parser=parser,
        verified=tuple(externs.checksums("verify")),
        ingress=ingress,
        digests=tuple(externs.digests()),
        egress=egress,
        updated=tuple(externs.checksums("update")),
        emitted=tuple(map(headers.named, deparser["order"])),
        counters=tuple(externs.counters.values()),
        meters=tuple(externs.meters.values()),
        registers=tuple(externs.registers.values()),
        profiles=tuple(profiles.values()),
    )


def _profile(spec: Json, externs: Externs) -> ActionProfile:
    selector = externs.hash(spec["selector"]) if "selector" in spec else None
    return ActionProfile(spec["name"], int(spec["max_size"]), selector)


def _named(program: Json, section: str, name: str) -> Any:
    return {item["name"]: item for item in program[section]}[name]
