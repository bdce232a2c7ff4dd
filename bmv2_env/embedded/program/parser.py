"""The parser. An error ends it, and the frame goes on to ingress with what was extracted."""

from dataclasses import dataclass

from bmv2_env.embedded.program.expressions import Expression, Lookahead
from bmv2_env.embedded.program.headers import Field, Header
from bmv2_env.embedded.program.statements import Statement


@dataclass(frozen=True)
class Extract:
    header: Header


@dataclass(frozen=True)
class Require:
    """Fails unless the frame has this many bytes left."""

    size: int


@dataclass(frozen=True)
class Advance:
    bits: Expression


@dataclass(frozen=True)
class Verify:
    condition: Expression
    error: Expression


Step = Extract | Require | Advance | Verify | Statement


@dataclass(frozen=True)
class Case:
    terms: tuple[tuple[int, int], ...]
    """A value and a mask for each part of the key. The value has no bit outside the mask."""
    state: int | None


@dataclass(frozen=True)
class State:
    steps: tuple[Step, ...]
    key: tuple[Field | Lookahead, ...]
    cases: tuple[Case, ...]
    otherwise: int | None


@dataclass(frozen=True)
class Parser:
    """States are named by position, and None accepts. Every transition leads forwards."""

    states: tuple[State, ...]
    start: int
    no_error: int
    packet_too_short: int
    invalid_argument: int
