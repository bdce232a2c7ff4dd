"""The primitives of actions and parser states."""

from collections.abc import Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program import statements
from bmv2_env.embedded.program.controls import Action
from bmv2_env.embedded.program.expressions import Constant
from bmv2_env.embedded.program.reader.expressions import Operands, constant
from bmv2_env.embedded.program.reader.externs import Externs
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.statements import Assign, Skip, Statement
from bmv2_env.embedded.program.v1model import DROP_PORT

JUMPS = ("_jump", "_jump_if_zero")
DROPS = ("drop", "mark_to_drop")


class Primitives:
    def __init__(self, headers: Headers, externs: Externs) -> None:
        self._headers = headers
        self._externs = externs

    def action(self, spec: Json) -> Action:
        names = tuple(parameter["name"] for parameter in spec["runtime_data"])
        widths = tuple(int(parameter["bitwidth"]) for parameter in spec["runtime_data"])
        body = self._body(spec["primitives"], Operands(self._headers, widths))
        return Action(int(spec["id"]), spec["name"], names, widths, body)

    def statements(self, primitive: Json, operands: Operands) -> list[Statement]:
        if primitive["op"] not in DROPS:
            return [self._statement(primitive["op"], primitive["parameters"], operands)]
        standard = self._headers.standard
        return [
            Assign(standard.egress_spec, Constant(DROP_PORT)),
            Assign(standard.mcast_grp, Constant(0)),
        ]

    def _body(self, primitives: Sequence[Json], operands: Operands) -> tuple[Statement, ...]:
        # A drop becomes two statements, which moves every position after it.
        starts = [0]
        for primitive in primitives:
            starts.append(starts[-1] + 1 + (primitive["op"] in DROPS))
        body: list[Statement] = []
        for position, primitive in enumerate(primitives):
            if primitive["op"] not in JUMPS:
                body += self.statements(primitive, operands)
                continue
            *condition, destination = primitive["parameters"]
            if constant(destination) <= position:
                raise UnsupportedError("loops in actions")
            unless = operands.value(condition[0]) if condition else Constant(0)
            body.append(Skip(unless, starts[min(constant(destination), len(primitives))]))
        return tuple(body)

    def _statement(self, name: str, given: Sequence[Json], operands: Operands) -> Statement:
        value, target, externs = operands.value, operands.target, self._externs
        match name:
            case "assign":
                to, source = given
                return Assign(target(to), value(source))
            case "add_header":
                return statements.AddHeader(operands.header(*given))
            case "remove_header":
                return statements.RemoveHeader(operands.header(*given))
            case "assign_header":
                copy, origin = map(operands.header, given)
                if [f.width for f in copy.fields] != [f.width for f in origin.fields]:
                    raise UnsupportedError("copies between headers of different types")
                return statements.CopyHeader(copy, origin)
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
