"""What the P4Info says of an action profile, checked against the program."""

from collections.abc import Sequence

from finsy.proto import p4i

from bmv2_env.embedded.p4runtime.actions import CallCodec
from bmv2_env.embedded.program.controls import ActionProfile


class ProfileSchema:
    def __init__(
        self, info: p4i.ActionProfile, spec: ActionProfile | None, tables: Sequence[CallCodec]
    ) -> None:
        """`spec` is None for a profile that p4c has left out of the JSON, as no table uses it."""
        self.id = info.preamble.id
        self.name = info.preamble.name
        self.selects = bool(spec and spec.selector)
        self.max_group_size = max(0, info.max_group_size)
        # Any of the tables may run any member.
        self.calls = CallCodec(
            signature
            for first in tables[:1]
            for number, signature in first.signatures.items()
            if all(table.signatures.get(number) == signature for table in tables)
        )
