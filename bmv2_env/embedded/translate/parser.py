"""The parser."""

from bmv2_env.embedded.program.headers import Field, Header
from bmv2_env.embedded.program.parser import Advance, Extract, Require, State, Step, Verify
from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.translate.layout import matches, variable
from bmv2_env.embedded.translate.primitives import emit_statement
from bmv2_env.embedded.translate.scope import Scope
from bmv2_env.embedded.translate.source import node_number


class ParserTranslator:
    def __init__(self, scope: Scope, model: V1Model) -> None:
        self._scope = scope
        self._source = scope.source
        self._parser = model.parser
        self._error = model.standard.parser_error

    def emit(self) -> None:
        self._scope.store(self._error, str(self._parser.no_error))
        self._source.line("offset = 0")
        self._go_to(self._parser.start)
        with self._source.block("while True"):  # runs once: errors leave by `break`
            for position, state in enumerate(self._parser.states):
                with self._source.block(f"if node == {node_number(position)}"):
                    for step in state.steps:
                        self._step(step)
                    self._select(state)
            self._source.line("break")

    def _step(self, step: Step) -> None:
        expressions = self._scope.expressions
        match step:
            case Extract(header):
                self._extract(header)
            case Require(size):
                self._require(str(size))
            case Advance(bits):
                self._source.line(f"bits = {expressions.value(bits)}")
                self._fail_if("bits % 8", str(self._parser.invalid_argument))
                self._require("bits // 8")
                self._source.line("offset += bits // 8")
            case Verify(condition, error):
                code = expressions.fitted(error, self._error.width)
                self._fail_if(f"not {expressions.condition(condition)}", code)
            case _:
                emit_statement(self._scope, step)

    def _extract(self, header: Header) -> None:
        self._require(str(header.size))
        from_bytes = self._source.bind("from_bytes", int.from_bytes)
        self._source.line(f"bits = {from_bytes}(frame[offset:offset + {header.size}])")
        self._source.line(f"offset += {header.size}")
        shift = 8 * header.size
        for position, field in enumerate(header.fields):
            shift -= field.width
            shifted = f"bits >> {shift}" if shift else "bits"
            self._scope.store(field, f"{shifted} & {field.mask:#x}" if position else shifted)
        self._scope.store(header.valid, "1")

    def _select(self, state: State) -> None:
        if not state.cases:
            self._go_to(state.otherwise)
            return
        key = []
        for position, part in enumerate(state.key):
            code = variable(part) if isinstance(part, Field) else f"ahead{position}"
            if not isinstance(part, Field):
                self._source.line(f"{code} = {self._scope.expressions.value(part)}")
            key.append((code, part.width))
        for position, case in enumerate(state.cases):
            test = matches((*part, *term) for part, term in zip(key, case.terms, strict=True))
            with self._source.block(f"{'elif' if position else 'if'} {test}"):
                self._go_to(case.state)
        with self._source.block("else"):
            self._go_to(state.otherwise)

    def _require(self, size: str) -> None:
        self._fail_if(f"size - offset < {size}", str(self._parser.packet_too_short))

    def _fail_if(self, condition: str, error: str) -> None:
        with self._source.block(f"if {condition}"):
            self._scope.store(self._error, error)
            self._source.line("break")

    def _go_to(self, state: int | None) -> None:
        self._source.line(f"node = {node_number(state)}")
