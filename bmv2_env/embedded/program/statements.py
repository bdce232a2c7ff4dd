"""What actions and parser states do."""

from dataclasses import dataclass

from bmv2_env.embedded.program.expressions import Expression
from bmv2_env.embedded.program.externs import Counter, Hash, Meter, Register
from bmv2_env.embedded.program.headers import Field, Header


@dataclass(frozen=True)
class Assign:
    target: Field
    value: Expression


@dataclass(frozen=True)
class AddHeader:
    """Clears an invalid header, makes it valid, and adds it to the length that egress sees."""

    header: Header


@dataclass(frozen=True)
class RemoveHeader:
    """Makes a valid header invalid, and takes it off the length that egress sees."""

    header: Header


@dataclass(frozen=True)
class CopyHeader:
    """Copies the validity, and a valid header's fields. As in bmv2, the length stays."""

    target: Header
    origin: Header


# With an index out of range, the next four change neither the array nor the target.


@dataclass(frozen=True)
class Count:
    counter: Counter
    index: Expression


@dataclass(frozen=True)
class ExecuteMeter:
    meter: Meter
    index: Expression
    target: Field


@dataclass(frozen=True)
class ReadRegister:
    register: Register
    index: Expression
    target: Field


@dataclass(frozen=True)
class WriteRegister:
    register: Register
    index: Expression
    value: Expression


@dataclass(frozen=True)
class AssignHash:
    """Stores `base + hash % modulus`, where a modulus of 0 counts as 1."""

    target: Field
    base: Expression
    hash: Hash
    modulus: Expression


@dataclass(frozen=True)
class GenerateDigest:
    """The fields are sampled when ingress ends, and only for the last of these."""

    digest: int


@dataclass(frozen=True)
class Exit:
    """Ends the control once the action has ended."""


@dataclass(frozen=True)
class Skip:
    """Goes forwards to a position in the action's body, unless the condition holds."""

    unless: Expression
    to: int


Statement = (
    Assign
    | AddHeader
    | RemoveHeader
    | CopyHeader
    | Count
    | ExecuteMeter
    | ReadRegister
    | WriteRegister
    | AssignHash
    | GenerateDigest
    | Exit
    | Skip
)
