"""The parser. It reads a copy of the frame's first bytes, in which any VLAN tag is in its place."""

from bmv2_env.embedded.kernel.generate.bounds import bounds
from bmv2_env.embedded.kernel.generate.code import ZERO, matches, number
from bmv2_env.embedded.kernel.generate.expressions import Expressions
from bmv2_env.embedded.kernel.generate.statements import Statements
from bmv2_env.embedded.kernel.layout.memory import LARGEST_WINDOW, Layout
from bmv2_env.embedded.program.expressions import Constant, Expression, Lookahead
from bmv2_env.embedded.program.headers import Header
from bmv2_env.embedded.program.parser import Advance, Extract, Parser, Require, State, Step, Verify
from bmv2_env.embedded.program.statements import Assign
from bmv2_env.embedded.program.v1model import V1Model


def parser_depth(parser: Parser) -> int:
    """The most bytes of a frame that it can read."""
    depths = [0] * len(parser.states)
    for position, state in reversed(list(enumerate(parser.states))):
        following = (*(case.state for case in state.cases), state.otherwise)
        depth = max(0 if each is None else depths[each] for each in following)
        depth = max([depth, *map(_reach, state.key)])
        for step in reversed(state.steps):
            match step:
                case Extract(header):
                    depth += header.size
                case Advance(bits):
                    depth += max(0, bounds(bits)[1]) // 8
                case Assign(value=value):
                    depth = max(depth, _reach(value))
        depths[position] = depth
    return depths[parser.start]


def _reach(value: Expression) -> int:
    return (value.offset + value.width + 7) // 8 if isinstance(value, Lookahead) else 0


class ParserGenerator:
    def __init__(self, program: V1Model, expressions: Expressions, layout: Layout) -> None:
        self._parser = program.parser
        self._error = program.standard.parser_error
        self._expressions = expressions
        self._code = expressions.code
        self._layout = layout

    def emit(self) -> None:
        code = self._code
        code.line("u64 offset = 0, size = f->size;")
        self._expressions.store(self._error, Constant(self._parser.no_error))
        code.line(_go_to(self._parser.start))
        for position, state in enumerate(self._parser.states):
            with code.block(f"state_{position}:"):
                for step in state.steps:
                    with code.block():
                        self._step(step)
                self._select(state)
        code.line("parsed: f->parsed = offset;")

    def _step(self, step: Step) -> None:
        match step:
            case Extract(header):
                self._extract(header)
            case Require(size):
                self._require(str(size))
            case Advance(bits):
                self._advance(bits)
            case Verify(condition, error):
                self._fail_if(f"!{self._expressions.condition(condition)}", error)
            case _:
                Statements(self._expressions, self._layout).emit_body([step])

    def _extract(self, header: Header) -> None:
        storage = self._expressions.storage
        self._require(str(header.size))
        for position, variable in enumerate(storage.contents(header, written=True)):
            beyond = 8 * max(0, 8 * (position + 1) - header.size)
            word = f"load(f, offset + {8 * position}) & {number(-1 << beyond)}"
            self._code.line(f"{variable} = {word if header.size else ZERO};")
        self._code.line(f"{storage.valid(header, written=True)} = 1;")
        self._code.line(f"offset += {header.size};")

    def _advance(self, bits: Expression) -> None:
        (low,) = self._expressions.fitted(bits, 3)
        self._fail_if(low, Constant(self._parser.invalid_argument))
        distance = self._code.bind(f"{self._expressions.clamped(bits, 0, 8 * LARGEST_WINDOW)} / 8")
        self._require(distance)
        self._code.line(f"offset += {distance};")

    def _select(self, state: State) -> None:
        key = [
            self._code.bind_all(self._expressions.fitted(part, part.width)) for part in state.key
        ]
        for case in state.cases:
            terms = zip(key, case.terms, strict=True)
            tests = [test for words, term in terms for test in matches(words, *term)]
            self._code.line(f"if ({' && '.join(tests) or 1}) {_go_to(case.state)}")
        self._code.line(_go_to(state.otherwise))

    def _require(self, size: str) -> None:
        self._fail_if(f"lacks(size, offset + {size})", Constant(self._parser.packet_too_short))

    def _fail_if(self, condition: str, error: Expression) -> None:
        with self._code.block(f"if ({condition})"):
            self._expressions.store(self._error, error)
            self._code.line(_go_to(None))


def _go_to(state: int | None) -> str:
    return "goto parsed;" if state is None else f"goto state_{state};"
