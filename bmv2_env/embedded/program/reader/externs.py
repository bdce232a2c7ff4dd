"""The declarations of a program's counters, meters, registers, hashes, checksums and digests."""

from collections.abc import Iterator

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.expressions import Constant, Expression, Operation, Operator
from bmv2_env.embedded.program.externs import (
    Algorithm,
    Checksum,
    Counter,
    Digest,
    Hash,
    HashInput,
    Meter,
    Register,
)
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.program.reader.expressions import Operands, constant
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers

ALGORITHMS = {algorithm.value: algorithm for algorithm in Algorithm}


class Externs:
    def __init__(self, program: Json, headers: Headers) -> None:
        self._program = program
        self._headers = headers
        self._operands = Operands(headers)
        self._calculations: dict[str, Json] = {s["name"]: s for s in program["calculations"]}
        self.counters = {
            spec["name"]: Counter(spec["name"], int(spec["size"]))
            for spec in program["counter_arrays"]
            if not spec["is_direct"]
        }
        self.meters = {spec["name"]: _meter(spec) for spec in program["meter_arrays"]}
        self.registers = {
            spec["name"]: Register(spec["name"], int(spec["size"]), int(spec["bitwidth"]))
            for spec in program["register_arrays"]
        }

    def named_hash(self, name: str) -> Hash:
        return self.hash(self._calculations[name])

    def hash(self, calculation: Json) -> Hash:
        if calculation["algo"] not in ALGORITHMS:
            raise UnsupportedError(f"the hash algorithm {calculation['algo']!r}")
        return Hash(ALGORITHMS[calculation["algo"]], tuple(map(self._input, calculation["input"])))

    def checksums(self, use: str) -> Iterator[Checksum]:
        """Those to `verify` or to `update`."""
        for spec in self._program.get("checksums", ()):
            if not spec.get(use, True):
                continue
            if spec["type"] != "generic":
                raise UnsupportedError(f"checksums of type {spec['type']!r}")
            calculation = self._calculations[spec["calculation"]]
            if any(operand["type"] == "payload" for operand in calculation["input"]):
                raise UnsupportedError(f"{use}_checksum_with_payload")
            if calculation["algo"] != "csum16":
                raise UnsupportedError(f"the checksum algorithm {calculation['algo']!r}")
            target = self._headers.field(spec["target"])
            given = spec.get("if_cond")
            condition: Expression = self._operands.value(given) if given else Constant(1)
            if use == "verify" and (valid := self._headers.presence(target)):
                condition = Operation(Operator.AND, valid, condition)
            yield Checksum(target, self.hash(calculation), condition)

    def digests(self) -> Iterator[Digest]:
        for spec in self._program["learn_lists"]:
            if int(spec["id"]) < 1:
                raise ValueError(f"the digest {spec['name']} has an id below 1")
            yield Digest(int(spec["id"]), spec["name"], tuple(map(self._element, spec["elements"])))

    def _element(self, operand: Json) -> Field | Constant:
        element = self._operands.value(operand)
        if not isinstance(element, Field | Constant):
            raise UnsupportedError("expressions in a digest")
        return element

    def _input(self, operand: Json) -> HashInput:
        if operand["type"] == "hexstr":
            width = int(operand["bitwidth"])
            return HashInput(Constant(constant(operand) % (1 << width)), width, None)
        if operand["type"] != "field":
            raise UnsupportedError(f"hash inputs of type {operand['type']!r}")
        field = self._headers.field(operand["value"])
        return HashInput(field, field.width, self._headers.presence(field))


def _meter(spec: Json) -> Meter:
    if spec["is_direct"]:
        raise UnsupportedError(f"direct meters ({spec['name']})")
    if spec["rate_count"] != 2:
        raise UnsupportedError(f"meters with other than two rates ({spec['name']})")
    return Meter(spec["name"], int(spec["size"]), {"bytes": True, "packets": False}[spec["type"]])
