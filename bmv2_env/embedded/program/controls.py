"""Ingress and egress: tables, their actions, and the branches between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bmv2_env.embedded.program.expressions import Expression
from bmv2_env.embedded.program.externs import Hash
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.program.statements import Statement

NO_ACTION = -1
"""In place of an action's id: nothing runs. It is the default of a table that names none."""

INDIRECT = -2
"""In place of an action's id: the one argument is a handle in the table's action profile."""

SELECTOR_MASK = 2**32 - 1


@dataclass(frozen=True)
class Action:
    id: int
    name: str
    parameters: tuple[str, ...]
    widths: tuple[int, ...]
    body: tuple[Statement, ...]


class Call(NamedTuple):
    action: int
    arguments: tuple[int, ...]


class Match(NamedTuple):
    """Of a key whose fields are packed into one integer, the first field highest."""

    value: int
    mask: int
    priority: int = 0


@dataclass(frozen=True)
class KeyPart:
    name: str
    kind: str
    """`exact`, `lpm` or `ternary`."""
    field: Field
    shift: int


@dataclass(frozen=True)
class ActionProfile:
    """A handle names a list of calls, of which a frame runs number `hash % len(calls)`.

    The hash is the selector's, cut by `SELECTOR_MASK`, or else 0. An empty list runs no action.
    Tables that share a profile have the same id for an action of the same name.
    """

    name: str
    size: int
    selector: Hash | None


@dataclass(frozen=True)
class Table:
    name: str
    key: tuple[KeyPart, ...]
    actions: tuple[Action, ...]
    size: int
    default: Call
    constant_default: bool
    constant_entries: tuple[tuple[Match, Call], ...] | None
    counted: bool
    ages: bool
    profile: ActionProfile | None
    after_action: Mapping[int, int | None]
    """The next node by the action that ran, `NO_ACTION` too. Empty if `after_lookup` decides."""
    after_lookup: tuple[int | None, int | None] | None
    """The next node after a miss, and after a hit."""


@dataclass(frozen=True)
class Branch:
    condition: Expression
    if_true: int | None
    if_false: int | None


@dataclass(frozen=True)
class Control:
    """Nodes are named by position, and None ends the control. Every edge leads forwards."""

    nodes: tuple[Table | Branch, ...]
    start: int | None


def prefix_mask(length: int, width: int) -> int:
    return (1 << width) - (1 << width - length)
