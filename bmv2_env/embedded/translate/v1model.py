"""The whole program, in the order of the v1model architecture."""

from functools import partial

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.events import Digested, EgressBegan, Multicast, Sent
from bmv2_env.embedded.program.reader import read_program
from bmv2_env.embedded.program.v1model import DROP_PORT, REPLICATED, V1Model
from bmv2_env.embedded.translate.checksums import emit_updates, emit_verification
from bmv2_env.embedded.translate.controls import emit_control
from bmv2_env.embedded.translate.layout import pack, variable
from bmv2_env.embedded.translate.parser import ParserTranslator
from bmv2_env.embedded.translate.program import Program
from bmv2_env.embedded.translate.scope import Scope


def translate(device_config: bytes, traced: bool = False) -> Program:
    return translate_model(read_program(device_config), traced)


def translate_model(model: V1Model, traced: bool = False) -> Program:
    """A traced program also appends what it does to its memory's `events`."""
    try:
        return _Translator(model, traced).program()
    except (MemoryError, RecursionError, SyntaxError) as error:  # the limits of Python's compiler
        raise UnsupportedError("room for expressions nested this deeply") from error


class _Translator:
    def __init__(self, model: V1Model, traced: bool) -> None:
        self._model = model
        self._standard = model.standard
        self._scope = Scope(traced)
        self._source = self._scope.source

    def program(self) -> Program:
        with self._source.block("def process(port, frame, now)"):
            self._receive()
            ParserTranslator(self._scope, self._model).emit()
            emit_verification(self._scope, self._model)
            emit_control(self._scope, self._model.ingress)
            self._learn()
            self._replicate()
            self._egress()
        self._source.line("return process")
        return Program(self._model, self._source.define(), str(self._source))

    def _receive(self) -> None:
        source = self._source
        fields = (field for each in self._model.headers for field in (each.valid, *each.fields))
        source.line(" = ".join([*map(variable, fields), "learn_list", "0"]))
        # `size` stays the size on arrival, which counters use; `length` follows the headers.
        source.line(f"size = length = {source.bind('len', len)}(frame)")
        self._scope.store_cut(self._standard.ingress_port, "port")
        self._scope.store_cut(self._standard.packet_length, "size")

    def _learn(self) -> None:
        source = self._source
        for digest in self._model.digests:
            values = "".join(f"{self._scope.expressions.value(e)}, " for e in digest.elements)
            learners, name = source.fetch("learners"), source.bind("name", digest.name)
            with source.block(f"if learn_list == {digest.id}"):
                source.line(f"{learners}[{name}](({values}), now)")
                self._scope.record(partial(Digested, digest.name), f"({values})")

    def _replicate(self) -> None:
        source, standard = self._source, self._standard
        group, port = variable(standard.mcast_grp), variable(standard.egress_spec)
        with source.block(f"if {group}"):
            source.line(f"copies = {source.fetch('groups')}.get({group}, ())")
            self._scope.store(standard.instance_type, str(REPLICATED))
            self._scope.record(Multicast, group)
        with source.block(f"elif {port} == {DROP_PORT}"):
            source.line("return []")
        with source.block("else"):
            source.line(f"copies = (({port}, {variable(standard.egress_rid)}),)")
            self._scope.store(standard.instance_type, "0")

    def _egress(self) -> None:
        scope, source, model, standard = self._scope, self._source, self._model, self._standard
        # Each multicast copy starts from what ingress left. A trial run tells what to put back.
        trial = Scope()
        emit_control(trial, model.egress)
        emit_updates(trial, model)
        changed = "".join(f"{name}, " for name in sorted(map(variable, trial.written))) + "length, "
        source.line("output = []")
        source.line("payload = frame[offset:]")
        source.line(f"after_ingress = ({changed}) if {variable(standard.mcast_grp)} else None")
        with source.block("for port, replica_id in copies"):
            with source.block("if after_ingress"):
                source.line(f"{changed}= after_ingress")
            scope.record(EgressBegan, "port", "replica_id")
            scope.store_cut(standard.egress_port, "port")
            scope.store_cut(standard.egress_rid, "replica_id")
            scope.store(standard.egress_spec, "0")
            scope.store_cut(standard.packet_length, "length")
            emit_control(scope, model.egress)
            with source.block(f"if {variable(standard.egress_spec)} != {DROP_PORT}"):
                emit_updates(scope, model)
                self._deparse()
        source.line("return output")

    def _deparse(self) -> None:
        source = self._source
        source.line("headers = b''")
        for header in self._model.emitted:
            with source.block(f"if {variable(header.valid)}"):
                source.line(f"headers += ({pack(header.fields)}).to_bytes({header.size})")
        source.line("output.append((port, headers + payload))")
        self._scope.record(Sent, "*output[-1]")
