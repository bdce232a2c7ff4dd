"""Parser states."""

from collections.abc import Iterator, Mapping, Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.expressions import Lookahead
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
from bmv2_env.embedded.program.statements import Assign


class ParserReader:
    def __init__(self, spec: Json, headers: Headers, primitives: Primitives) -> None:
        self._start = spec["init_state"]
        self._states = {state["name"]: state for state in spec["parse_states"]}
        self._headers = headers
        self._operands = Operands(headers)
        self._primitives = primitives
        self._order = Order(
            {
                name: [transition["next_state"] for transition in state["transitions"]]
                for name, state in self._states.items()
            },
            "parser",
        )

    def read(self, errors: Mapping[str, int]) -> Parser:
        return Parser(
            tuple(self._state(self._states[name]) for name in self._order.names),
            self._order.names.index(self._start),
            int(errors["NoError"]),
            int(errors["PacketTooShort"]),
            int(errors["ParserInvalidArgument"]),
        )

    def _state(self, spec: Json) -> State:
        steps = tuple(
            step
            for each in spec["parser_ops"]
            for step in self._steps(each["op"], each["parameters"])
        )
        key = tuple(map(self._key_part, spec["transition_key"]))
        cases, otherwise = [], None
        for transition in spec["transitions"]:
            kind = transition.get("type", "hexstr")
            state = self._order.position(transition["next_state"])
            if "default" in (kind, transition["value"]):
                otherwise = state
            elif kind != "hexstr":
                raise UnsupportedError(f"transitions of type {kind!r}")
            elif (terms := _terms(key, transition)) is not None:
                cases.append(Case(terms, state))
        return State(steps, key, tuple(cases), otherwise)

    def _steps(self, name: str, given: Sequence[Json]) -> Iterator[Step]:
        operands = self._operands
        match name:
            case "extract":
                (operand,) = given
                if operand["type"] != "regular":
                    kind, header = operand["type"], operand["value"]
                    raise UnsupportedError(f"extraction into a {kind} ({header})")
                yield Extract(self._headers.named(operand["value"]))
            case "set":
                to, value = given
                if value["type"] == "lookahead":
                    bits = _lookahead(value)
                    yield Require((bits.width + 7) // 8)  # bmv2 leaves the offset out
                    yield Assign(operands.target(to), bits)
                else:
                    yield Assign(operands.target(to), operands.value(value))
            case "verify":
                yield Verify(*map(operands.value, given))
            case "advance":
                yield Advance(*map(operands.value, given))
            case "primitive":
                (primitive,) = given
                yield from self._primitives.statements(primitive, operands)
            case _:
                raise UnsupportedError(f"the parser operation {name!r}")

    def _key_part(self, operand: Json) -> Field | Lookahead:
        if operand["type"] == "lookahead":
            return _lookahead(operand)
        if operand["type"] != "field":
            raise UnsupportedError(f"select keys of type {operand['type']!r}")
        return self._headers.field(operand["value"])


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
