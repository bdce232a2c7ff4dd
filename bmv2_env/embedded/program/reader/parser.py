"""Parser states. One is repeated for each way in which the stacks can be filled on entering it.

That makes `next` and `last` constants, and unrolls any loop that a stack's size ends.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.expressions import Constant, Lookahead
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.program.parser import (
    Advance,
    Case,
    Extract,
    Parser,
    Require,
    State,
    Step,
    Verify,
)
from bmv2_env.embedded.program.reader.expressions import Operands
from bmv2_env.embedded.program.reader.graphs import Json, Order
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.reader.primitives import Primitives
from bmv2_env.embedded.program.reader.stacks import Filling, OutOfBoundsError, oust_rivals
from bmv2_env.embedded.program.statements import Assign, Skip

MOST_REPEATS = 1024


class _Place(NamedTuple):
    state: str
    counts: tuple[tuple[str, int], ...] = ()

    def __str__(self) -> str:
        return self.state


class _Draft(NamedTuple):
    """A state whose successors have no positions yet."""

    steps: tuple[Step, ...]
    key: tuple[Field | Lookahead, ...] = ()
    cases: tuple[tuple[tuple[tuple[int, int], ...], _Place | None], ...] = ()
    otherwise: _Place | None = None

    def successors(self) -> list[_Place]:
        return [place for place in (*(to for _, to in self.cases), self.otherwise) if place]


class ParserReader:
    def __init__(
        self, spec: Json, errors: Mapping[str, int], headers: Headers, primitives: Primitives
    ) -> None:
        self._start = _Place(spec["init_state"])
        self._states = {state["name"]: state for state in spec["parse_states"]}
        self._errors = errors
        self._headers = headers
        self._primitives = primitives

    def read(self) -> Parser:
        drafts = self._unroll()
        order = Order({place: draft.successors() for place, draft in drafts.items()}, "parser")
        states = tuple(
            State(
                steps,
                key,
                tuple(Case(terms, order.position(place)) for terms, place in cases),
                order.position(otherwise),
            )
            for steps, key, cases, otherwise in map(drafts.__getitem__, order.names)
        )
        return Parser(
            states,
            order.names.index(self._start),
            int(self._errors["NoError"]),
            int(self._errors["PacketTooShort"]),
            int(self._errors["ParserInvalidArgument"]),
        )

    def _unroll(self) -> dict[_Place, _Draft]:
        drafts: dict[_Place, _Draft] = {}
        pending = [self._start]
        while pending:
            if (place := pending.pop()) not in drafts:
                if len(drafts) == len(self._states) + MOST_REPEATS:
                    raise UnsupportedError(f"room to unroll parser loops (through '{place}')")
                drafts[place] = self._draft(place)
                pending += drafts[place].successors()
        return drafts

    def _draft(self, place: _Place) -> _Draft:
        spec, filling = self._states[place.state], Filling(self._headers, place.counts)
        operands = Operands(self._headers, filling=filling)
        steps: list[Step] = []
        try:
            for each in spec["parser_ops"]:
                steps += self._steps(each["op"], each["parameters"], operands, filling)
            key = tuple(_key_part(each, operands) for each in spec["transition_key"])
        except OutOfBoundsError:
            error = Constant(int(self._errors["StackOutOfBounds"]))
            return _Draft((*steps, Verify(Constant(0), error)))
        if any(isinstance(step, Skip) for step in steps):
            raise UnsupportedError(f"changes to a stack at a run-time index (in state '{place}')")
        cases, otherwise = [], None
        for transition in spec["transitions"]:
            kind, name = transition.get("type", "hexstr"), transition["next_state"]
            following = None if name is None else _Place(name, filling.counts())
            if "default" in (kind, transition["value"]):
                otherwise = following
            elif kind != "hexstr":
                raise UnsupportedError(f"transitions of type {kind!r}")
            elif (terms := _terms(key, transition)) is not None:
                cases.append((terms, following))
        return _Draft(tuple(steps), key, tuple(cases), otherwise)

    def _steps(
        self, name: str, given: Sequence[Json], operands: Operands, filling: Filling
    ) -> Iterator[Step]:
        match name:
            case "extract":
                (operand,) = given
                kind, target = operand["type"], operand["value"]
                if kind not in ("regular", "stack"):
                    raise UnsupportedError(f"extraction into a {kind} ({target})")
                if kind == "stack":
                    target = filling.take_next(target)
                header = self._headers.named(target)
                yield Extract(header)
                yield from oust_rivals(self._headers, header)
            case "set":
                to, value = given
                if value["type"] == "lookahead":
                    bits = _lookahead(value)
                    yield Require((bits.width + 7) // 8)  # bmv2 leaves the offset out
                    yield Assign(operands.target(to), bits)
                else:
                    assignment = {"op": "assign", "parameters": given}
                    yield from self._primitives.statements(assignment, operands)
            case "verify":
                yield Verify(*map(operands.value, given))
            case "advance":
                yield Advance(*map(operands.value, given))
            case "primitive":
                (primitive,) = given
                yield from self._primitives.statements(primitive, operands)
            case _:
                raise UnsupportedError(f"the parser operation {name!r}")


def _key_part(operand: Json, operands: Operands) -> Field | Lookahead:
    if operand["type"] == "lookahead":
        return _lookahead(operand)
    part = operands.value(operand)
    if not isinstance(part, Field):
        raise UnsupportedError(f"select keys of type {operand['type']!r}")
    return part


def _lookahead(operand: Json) -> Lookahead:
    offset, width = map(int, operand["value"])
    if min(offset, width) < 0:
        raise ValueError("a lookahead is negative")
    return Lookahead(offset, width)


def _terms(
    key: Sequence[Field | Lookahead], transition: Json
) -> tuple[tuple[int, int], ...] | None:
    """None for a case that no key can match."""
    mask = -1 if transition["mask"] is None else int(transition["mask"], 16)
    value = int(transition["value"], 16) & mask
    terms = []
    for part in reversed(key):
        ones, padded = (1 << part.width) - 1, (part.width + 7) // 8 * 8  # a case pads to bytes
        if value % (1 << padded) > ones:
            return None
        terms.append((value & ones, mask & ones))
        value, mask = value >> padded, mask >> padded
    return None if value else tuple(reversed(terms))
