"""A whole program, in the order of the v1model architecture."""

from dataclasses import dataclass
from functools import cached_property

from bmv2_env.embedded.program.controls import ActionProfile, Control, Table
from bmv2_env.embedded.program.externs import Checksum, Counter, Digest, Meter, Register
from bmv2_env.embedded.program.headers import Header, StandardMetadata
from bmv2_env.embedded.program.parser import Parser

DROP_PORT = 511
REPLICATED = 5  # the instance_type of a multicast copy


@dataclass(frozen=True, eq=False)
class V1Model:
    headers: tuple[Header, ...]
    standard: StandardMetadata
    parser: Parser
    verified: tuple[Checksum, ...]
    """After the parser, even one that failed. A wrong sum sets a flag, and drops nothing."""
    ingress: Control
    digests: tuple[Digest, ...]
    egress: Control
    updated: tuple[Checksum, ...]
    """Before the deparser, for each copy of a frame."""
    emitted: tuple[Header, ...]
    counters: tuple[Counter, ...]
    meters: tuple[Meter, ...]
    registers: tuple[Register, ...]
    profiles: tuple[ActionProfile, ...]

    @cached_property
    def tables(self) -> tuple[Table, ...]:
        nodes = (*self.ingress.nodes, *self.egress.nodes)
        return tuple(node for node in nodes if isinstance(node, Table))
