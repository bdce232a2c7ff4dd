"""The parser. An error ends it, and the frame goes on to ingress with what was extracted."""

from collections.abc import Mapping

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.layout import concatenate
from bmv2_env.embedded.translate.primitives import Scope, assign, emit_primitive
from bmv2_env.embedded.translate.source import Json, number_nodes


def peek(frame: bytes, start: int, offset: int, width: int) -> int:
    """`width` bits from `offset` bits past byte `start`. Bits beyond the frame are 0."""
    size = (offset + width + 7) // 8
    bits = int.from_bytes(frame[start : start + size].ljust(size, b"\0"))
    return bits >> 8 * size - offset - width & (1 << width) - 1


class ParserTranslator:
    def __init__(self, scope: Scope, parser: Json, errors: Mapping[str, int]) -> None:
        self._scope = scope
        self._source = scope.source
        self._errors = errors
        self._start = parser["init_state"]
        self._states = {state["name"]: state for state in parser["parse_states"]}
        self._numbers = number_nodes(
            {
                name: [transition["next_state"] for transition in state["transitions"]]
                for name, state in self._states.items()
            },
            "parser",
        )

    def emit(self) -> None:
        self._set_error(self._error("NoError"))
        self._source.line("offset = 0")
        self._go_to(self._start)
        with self._source.block("while True"):  # runs once: errors leave by `break`
            for name, number in self._numbers.items():
                with self._source.block(f"if node == {number}"):
                    for operation in self._states[name]["parser_ops"]:
                        self._operation(operation["op"], *operation["parameters"])
                    self._select(self._states[name])
            self._source.line("break")

    def _operation(self, name: str, *operands: Json) -> None:
        match name:
            case "extract":
                self._extract(*operands)
            case "set":
                self._set(*operands)
            case "verify":
                condition, error = map(self._scope.expressions.value, operands)
                self._fail_if(f"not {condition}", error)
            case "advance":
                self._advance(*operands)
            case "primitive":
                emit_primitive(self._scope, *operands)
            case _:
                raise UnsupportedError(f"the parser operation {name!r}")

    def _extract(self, operand: Json) -> None:
        if operand["type"] != "regular":
            raise UnsupportedError(f"extraction into a {operand['type']} ({operand['value']})")
        header = self._scope.layout.headers[operand["value"]]
        self._require(str(header.size))
        from_bytes = self._source.bind("from_bytes", int.from_bytes)
        self._source.line(f"bits = {from_bytes}(frame[offset:offset + {header.size}])")
        self._source.line(f"offset += {header.size}")
        shift = 8 * header.size
        for position, field in enumerate(header.fields.values()):
            shift -= field.width
            shifted = f"bits >> {shift}" if shift else "bits"
            self._scope.store(field.variable, f"{shifted} & {field.mask}" if position else shifted)
        self._scope.store(header.valid.variable, "1")

    def _set(self, destination: Json, value: Json) -> None:
        if value["type"] != "lookahead":
            assign(self._scope, destination, value)
            return
        code, width = self._lookahead(value)
        target = self._scope.expressions.target(destination)
        self._require(str((width + 7) // 8))
        self._scope.store(target.variable, f"{code} & {target.mask}")

    def _advance(self, distance: Json) -> None:
        self._source.line(f"bits = {self._scope.expressions.value(distance)}")
        self._fail_if("bits % 8", self._error("ParserInvalidArgument"))
        self._require("bits // 8")
        self._source.line("offset += bits // 8")

    def _select(self, state: Json) -> None:
        default = None
        keyword = "if"
        if state["transition_key"]:
            self._source.line(f"bits = {self._key(state)}")
        for transition in state["transitions"]:
            kind = transition.get("type", "hexstr")
            if "default" in (kind, transition["value"]):
                default = transition["next_state"]
                continue
            if kind != "hexstr":
                raise UnsupportedError(f"transitions of type {kind!r}")
            value = int(transition["value"], 16)
            test = f"bits == {value}"
            if transition["mask"] is not None:
                mask = int(transition["mask"], 16)
                test = f"bits & {mask} == {value & mask}"
            with self._source.block(f"{keyword} {test}"):
                self._go_to(transition["next_state"])
            keyword = "elif"
        if keyword == "if":
            self._go_to(default)
        else:
            with self._source.block("else"):
                self._go_to(default)

    def _key(self, state: Json) -> str:
        parts = []
        for operand in state["transition_key"]:
            if operand["type"] == "lookahead":
                code, width = self._lookahead(operand)
            elif operand["type"] == "field":
                field = self._scope.layout.field(operand["value"])
                code, width = field.variable, field.width
            else:
                raise UnsupportedError(f"select keys of type {operand['type']!r}")
            parts.append((code, (width + 7) // 8 * 8))  # the cases pad each field to bytes
        return concatenate(parts)

    def _lookahead(self, operand: Json) -> tuple[str, int]:
        offset, width = map(int, operand["value"])
        return f"{self._source.bind('peek', peek)}(frame, offset, {offset}, {width})", width

    def _require(self, size: str) -> None:
        self._fail_if(f"size - offset < {size}", self._error("PacketTooShort"))

    def _fail_if(self, condition: str, error: str) -> None:
        with self._source.block(f"if {condition}"):
            self._set_error(error)
            self._source.line("break")

    def _error(self, name: str) -> str:
        return str(int(self._errors[name]))

    def _set_error(self, error: str) -> None:
        self._scope.store(self._scope.layout.standard("parser_error").variable, error)

    def _go_to(self, state: str | None) -> None:
        self._source.line(f"node = {0 if state is None else self._numbers[state]}")
