"""v1model's `verify_checksum` and `update_checksum`."""

from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.translate.hashes import emit_hash
from bmv2_env.embedded.translate.layout import variable
from bmv2_env.embedded.translate.scope import Scope


def emit_verification(scope: Scope, model: V1Model) -> None:
    source = scope.source
    for checksum in model.verified:
        with source.block(f"if {scope.expressions.condition(checksum.condition)}"):
            computed = emit_hash(source, checksum.hash)
            with source.block(f"if {computed} != {variable(checksum.target)}"):
                scope.store(model.standard.checksum_error, "1")


def emit_updates(scope: Scope, model: V1Model) -> None:
    for checksum in model.updated:
        with scope.source.block(f"if {scope.expressions.condition(checksum.condition)}"):
            scope.store_cut(checksum.target, emit_hash(scope.source, checksum.hash))
