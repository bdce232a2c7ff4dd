"""The primitives of actions and parser states."""

from collections.abc import Iterator, Sequence, Set
from itertools import accumulate

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program import statements
from bmv2_env.embedded.program.controls import Action
from bmv2_env.embedded.program.expressions import Constant, Expression
from bmv2_env.embedded.program.headers import Header
from bmv2_env.embedded.program.reader.expressions import Operands, constant
from bmv2_env.embedded.program.reader.externs import Externs
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.reader.idle_copies import STANDARD_METADATA, Name, copied_fields
from bmv2_env.embedded.program.reader.stacks import elements, oust_rivals, shift
from bmv2_env.embedded.program.statements import Assign, Skip, Statement
from bmv2_env.embedded.program.v1model import DROP_PORT

JUMPS = ("_jump", "_jump_if_zero")


class Primitives:
    def __init__(self, headers: Headers, externs: Externs, idle_fields: Set[Name]) -> None:
        self._headers = headers
        self._externs = externs
        self._idle_fields = idle_fields

    def action(self, spec: Json) -> Action:
        names = tuple(parameter["name"] for parameter in spec["runtime_data"])
        widths = tuple(int(parameter["bitwidth"]) for parameter in spec["runtime_data"])
        body = self._body(spec["primitives"], Operands(self._headers, widths))
        return Action(int(spec["id"]), spec["name"], names, widths, body)

    def statements(self, primitive: Json, operands: Operands) -> list[Statement]:
        """A `Skip` among them counts from the first."""
        name, given = primitive["op"], primitive["parameters"]
        if (copy := copied_fields(primitive)) and copy[0] in self._idle_fields:
            return []
        # The value of an assignment can choose for itself, which a parser state needs.
        for at, operand in enumerate(given[:1] if name == "assign" else given):
            if options := operands.alternatives(operand):
                variants = (
                    (test, {"op": name, "parameters": [*given[:at], each, *given[at + 1 :]]})
                    for test, each in options
                )
                return _one_of([(test, self.statements(each, operands)) for test, each in variants])
        return list(self._lowered(name, given, operands))

    def _body(self, primitives: Sequence[Json], operands: Operands) -> tuple[Statement, ...]:
        # A primitive may become any number of statements, which moves every position after it.
        runs = [
            [Skip(Constant(0), 0)] if each["op"] in JUMPS else self.statements(each, operands)
            for each in primitives
        ]
        starts = [0, *accumulate(map(len, runs))]
        body: list[Statement] = []
        for position, primitive in enumerate(primitives):
            if primitive["op"] not in JUMPS:
                body += _moved(runs[position], len(body))
                continue
            *condition, destination = primitive["parameters"]
            if constant(destination) <= position:
                raise UnsupportedError("loops in actions")
            unless = operands.value(condition[0]) if condition else Constant(0)
            body.append(Skip(unless, starts[min(constant(destination), len(primitives))]))
        return tuple(body)

    def _lowered(self, name: str, given: Sequence[Json], operands: Operands) -> Iterator[Statement]:
        headers, filling = self._headers, operands.filling
        match name:
            case "drop" | "mark_to_drop":
                metadata = given[0]["value"] if given else STANDARD_METADATA  # may be a copy
                yield Assign(headers.field((metadata, "egress_spec")), Constant(DROP_PORT))
                yield Assign(headers.field((metadata, "mcast_grp")), Constant(0))
            case "add_header":
                yield statements.AddHeader(header := operands.header(*given))
                yield from oust_rivals(headers, header)
            case "assign_header":
                yield from self._copy(*map(operands.header, given))
            case "assign_header_stack":
                to, source = given
                for pair in zip(elements(headers, to), elements(headers, source), strict=True):
                    yield from self._copy(*pair)
                if filling:
                    filling.set(to["value"], filling.count(source["value"]))
            case "push" | "pop" if given[0]["type"] == "header_stack":
                stack, count = given
                places = constant(count) if name == "pop" else -constant(count)
                yield from shift(elements(headers, stack), places)
                if filling:
                    filling.set(stack["value"], filling.count(stack["value"]) - places)
            case _:
                yield self._statement(name, given, operands)

    def _copy(self, copy: Header, origin: Header) -> Iterator[Statement]:
        if [f.width for f in copy.fields] != [f.width for f in origin.fields]:
            raise UnsupportedError("copies between headers of different types")
        yield statements.CopyHeader(copy, origin)
        yield from oust_rivals(self._headers, copy)

    def _statement(self, name: str, given: Sequence[Json], operands: Operands) -> Statement:
        value, target, externs = operands.value, operands.target, self._externs
        match name:
            case "assign":
                to, source = given
                return Assign(target(to), value(source))
            case "remove_header":
                return statements.RemoveHeader(operands.header(*given))
            case "count":
                array, index = given
                return statements.Count(externs.counters[array["value"]], value(index))
            case "execute_meter":
                array, index, to = given
                meter = externs.meters[array["value"]]
                return statements.ExecuteMeter(meter, value(index), target(to))
            case "register_read":
                to, array, index = given
                register = externs.registers[array["value"]]
                return statements.ReadRegister(register, value(index), target(to))
            case "register_write":
                array, index, source = given
                register = externs.registers[array["value"]]
                return statements.WriteRegister(register, value(index), value(source))
            case "modify_field_with_hash_based_offset":
                to, base, calculation, modulus = given
                function = externs.named_hash(calculation["value"])
                return statements.AssignHash(target(to), value(base), function, value(modulus))
            case "generate_digest":
                _receiver, learn_list = given
                return statements.GenerateDigest(constant(learn_list))
            case "exit":
                return statements.Exit()
        raise UnsupportedError(f"the primitive {name!r}")


def _moved(run: Sequence[Statement], by: int) -> list[Statement]:
    return [Skip(each.unless, each.to + by) if isinstance(each, Skip) else each for each in run]


def _one_of(options: Sequence[tuple[Expression, Sequence[Statement]]]) -> list[Statement]:
    """Runs the first whose condition holds and no other, though it may change the conditions."""
    end = sum(len(run) + 2 for _, run in options)
    body: list[Statement] = []
    for condition, run in options:
        body.append(Skip(condition, len(body) + len(run) + 2))
        body += [*_moved(run, len(body)), Skip(Constant(0), end)]
    return body
