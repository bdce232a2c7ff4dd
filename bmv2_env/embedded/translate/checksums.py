"""v1model's `verify_checksum` and `update_checksum`."""

from collections.abc import Iterator

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.hashes import emit_hash
from bmv2_env.embedded.translate.primitives import Scope
from bmv2_env.embedded.translate.source import Json


def emit_verification(scope: Scope, program: Json) -> None:
    """Follows the parser, even one that failed. A wrong sum sets a flag, and drops nothing."""
    source, layout = scope.source, scope.layout
    for checksum, calculation in _checksums(program, "verify"):
        header = layout.headers[checksum["target"][0]]
        valid = header.is_metadata or header.valid.variable
        with source.block(f"if {valid} and ({_condition(scope, checksum)})"):
            computed = emit_hash(source, layout, calculation)
            with source.block(f"if {computed} != {layout.field(checksum['target']).variable}"):
                scope.store(layout.standard("checksum_error").variable, "1")


def emit_updates(scope: Scope, program: Json) -> None:
    """Precedes the deparser, for each copy of a frame."""
    for checksum, calculation in _checksums(program, "update"):
        target = scope.layout.field(checksum["target"])
        with scope.source.block(f"if {_condition(scope, checksum)}"):
            computed = emit_hash(scope.source, scope.layout, calculation)
            scope.store(target.variable, f"{computed} & {target.mask}")


def _condition(scope: Scope, checksum: Json) -> str:
    condition = checksum.get("if_cond")
    return scope.expressions.value(condition) if condition else "True"


def _checksums(program: Json, use: str) -> Iterator[tuple[Json, Json]]:
    calculations = {each["name"]: each for each in program.get("calculations", ())}
    for checksum in program.get("checksums", ()):
        if not checksum.get(use, True):
            continue
        if checksum["type"] != "generic":
            raise UnsupportedError(f"checksums of type {checksum['type']!r}")
        calculation = calculations[checksum["calculation"]]
        if any(operand["type"] == "payload" for operand in calculation["input"]):
            raise UnsupportedError(f"{use}_checksum_with_payload")
        if calculation["algo"] != "csum16":
            raise UnsupportedError(f"the checksum algorithm {calculation['algo']!r}")
        yield checksum, calculation
