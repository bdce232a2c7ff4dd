"""Expressions. As in bmv2, arithmetic is unbounded and only a store cuts a value to width."""

from collections.abc import Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.layout import Field, Layout
from bmv2_env.embedded.translate.source import Json, Source

_INFIX = ("+", "-", "*", "<<", ">>", "&", "|", "^", "==", "!=", "<", "<=", ">", ">=", "and", "or")

OPERATORS = {operator: f"({{left}} {operator} {{right}})" for operator in _INFIX} | {
    "not": "(not {right})",
    "~": "(~{right})",
    "d2b": "({right} != 0)",
    "b2d": "{right}",
    "?": "({left} if {cond} else {right})",
}


def saturate_signed(value: int, width: int) -> int:
    half = 1 << width - 1
    return max(-half, min(value, half - 1))


def saturate_unsigned(value: int, width: int) -> int:
    return max(0, min(value, (1 << width) - 1))


CASTS = {"sat_cast": saturate_signed, "usat_cast": saturate_unsigned}


class Expressions:
    """Translates operands, within an action if it is given that action's parameters."""

    def __init__(self, source: Source, layout: Layout, parameters: Sequence[Field] = ()) -> None:
        self._source = source
        self._layout = layout
        self._parameters = parameters

    def value(self, operand: Json) -> str:
        if field := self._as_field(operand):
            return _signed(field.variable, field.width) if field.signed else field.variable
        match operand["type"]:
            case "hexstr":
                return f"({constant(operand)})"
            case "bool":
                return "True" if operand["value"] else "False"
            case "expression":
                inner = operand["value"]
                return self._operation(inner) if "op" in inner else self.value(inner)
            case other:
                raise UnsupportedError(f"operands of type {other!r}")

    def fitted(self, operand: Json, target: Field) -> str:
        """The operand's value, cut to the width of `target` unless it is known to fit."""
        if operand["type"] == "hexstr":
            return str(constant(operand) & target.mask)
        field = self._as_field(operand)
        if field and not field.signed and field.width <= target.width:
            return field.variable
        return f"{self.value(operand)} & {target.mask}"

    def target(self, operand: Json) -> Field:
        if operand["type"] != "field":
            raise UnsupportedError(f"assignment to operands of type {operand['type']!r}")
        return self._layout.field(operand["value"])

    def _as_field(self, operand: Json) -> Field | None:
        match operand["type"]:
            case "field":
                return self._layout.field(operand["value"])
            case "runtime_data" | "local":
                return self._parameters[operand["value"]]
        return None

    def _operation(self, node: Json) -> str:
        operator = node["op"]
        if operator == "two_comp_mod":
            width = constant(node["right"])
            return _signed(f"{self.value(node['left'])} & {(1 << width) - 1}", width)
        if operator in CASTS:
            cast = self._source.bind("cast", CASTS[operator])
            return f"{cast}({self.value(node['left'])}, {self.value(node['right'])})"
        if operator == "valid":
            return self._layout.headers[node["right"]["value"]].valid.variable
        if operator not in OPERATORS:
            raise UnsupportedError(f"the operator {operator!r}")
        if operator == "-" and node["left"] is None:
            return f"(-{self.value(node['right'])})"
        sides = {
            side: self.value(node[side]) for side in ("left", "right", "cond") if node.get(side)
        }
        return OPERATORS[operator].format_map(sides)


def _signed(bits: str, width: int) -> str:
    sign = 1 << width - 1
    return f"(({bits} ^ {sign}) - {sign})"


def constant(operand: Json) -> int:
    return int(operand["value"], 16)
