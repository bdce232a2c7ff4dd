"""The declarations of a program's counters, meters, registers and hashes."""

from typing import NamedTuple

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.source import Json


class Meter(NamedTuple):
    size: int
    counts_bytes: bool


class Register(NamedTuple):
    size: int
    width: int


class Externs:
    def __init__(self, program: Json) -> None:
        self.counters: dict[str, int] = {
            spec["name"]: int(spec["size"])
            for spec in program["counter_arrays"]
            if not spec["is_direct"]
        }
        self.meters = {spec["name"]: _meter(spec) for spec in program["meter_arrays"]}
        self.registers = {
            spec["name"]: Register(int(spec["size"]), int(spec["bitwidth"]))
            for spec in program["register_arrays"]
        }
        self.calculations: dict[str, Json] = {s["name"]: s for s in program["calculations"]}


def _meter(spec: Json) -> Meter:
    if spec["is_direct"]:
        raise UnsupportedError(f"direct meters ({spec['name']})")
    if spec["rate_count"] != 2:
        raise UnsupportedError(f"meters with other than two rates ({spec['name']})")
    return Meter(int(spec["size"]), {"bytes": True, "packets": False}[spec["type"]])
