"""The whole program, in the order of the v1model architecture."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

from bmv2_env.embedded.errors import TargetError, UnsupportedError
from bmv2_env.embedded.events import Digested, EgressBegan, Multicast, Sent
from bmv2_env.embedded.program.reader import read_program
from bmv2_env.embedded.program.v1model import V1Model
from bmv2_env.embedded.state.tables import Table
from bmv2_env.embedded.translate.checksums import emit_updates, emit_verification
from bmv2_env.embedded.translate.controls import ControlTranslator
from bmv2_env.embedded.translate.externs import Externs
from bmv2_env.embedded.translate.layout import Layout, pack
from bmv2_env.embedded.translate.parser import ParserTranslator
from bmv2_env.embedded.translate.primitives import DROP_PORT, Scope
from bmv2_env.embedded.translate.program import Program
from bmv2_env.embedded.translate.source import Json, Source

REPLICATED = 5  # the instance_type of a multicast copy


def translate(device_config: bytes, traced: bool = False) -> Program:
    """A traced program also appends what it does to its memory's `events`."""
    model = read_program(device_config)
    try:
        return _Translator(json.loads(device_config), model, traced).program()
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise TargetError(f"the device config is not p4c's bmv2 JSON: {cause}") from error
    except (RecursionError, SyntaxError) as error:
        raise UnsupportedError("room for expressions nested this deeply") from error


class _Translator:
    def __init__(self, program: Json, model: V1Model, traced: bool) -> None:
        for table in model.tables:
            if table.profile:
                raise UnsupportedError(f"action profiles (on {table.name})")
        self._model = model
        self._json = program
        self._source = Source()
        self._layout = Layout(program)
        self._actions = {action["id"]: action for action in program["actions"]}
        self._tables = {spec.name: Table(spec) for spec in model.tables}
        self._externs = Externs(program)
        self._scope = Scope(self._source, self._layout, self._externs, traced=traced)

    def program(self) -> Program:
        with self._source.block("def process(port, frame, now)"):
            self._receive()
            parser = self._named("parsers", "parser")
            ParserTranslator(self._scope, parser, dict(self._json["errors"])).emit()
            emit_verification(self._scope, self._json)
            self._control("ingress", self._scope)
            self._learn()
            self._replicate()
            self._egress()
        self._source.line("return process")
        digests = tuple(learn_list["name"] for learn_list in self._json["learn_lists"])
        link = self._source.define()
        return Program(self._model, self._externs, digests, link, str(self._source))

    def _receive(self) -> None:
        source = self._source
        source.line(" = ".join([*self._layout.variables, "learn_list", "0"]))
        # `size` stays the size on arrival, which counters use; `length` follows the headers.
        source.line(f"size = length = {source.bind('len', len)}(frame)")
        self._set("ingress_port", "port")
        self._set("packet_length", "size")

    def _control(self, name: str, scope: Scope) -> None:
        ControlTranslator(scope, self._named("pipelines", name), self._tables, self._actions).emit()

    def _learn(self) -> None:
        source = self._source
        for learn_list in self._json["learn_lists"]:
            values = "".join(
                f"{self._scope.expressions.value(e)}, " for e in learn_list["elements"]
            )
            learners = source.fetch("learners")
            name = source.bind("name", learn_list["name"])
            with source.block(f"if learn_list == {int(learn_list['id'])}"):
                source.line(f"{learners}[{name}](({values}), now)")
                self._scope.record(partial(Digested, learn_list["name"]), f"({values})")

    def _replicate(self) -> None:
        source = self._source
        group, port = self._get("mcast_grp"), self._get("egress_spec")
        with source.block(f"if {group}"):
            source.line(f"copies = {source.fetch('groups')}.get({group}, ())")
            self._set("instance_type", str(REPLICATED))
            self._scope.record(Multicast, group)
        with source.block(f"elif {port} == {DROP_PORT}"):
            source.line("return []")
        with source.block("else"):
            source.line(f"copies = (({port}, {self._get('egress_rid')}),)")
            self._set("instance_type", "0")

    def _egress(self) -> None:
        source = self._source
        # Each multicast copy starts from what ingress left. A trial run tells what to put back.
        trial = replace(self._scope, source=Source(), written=set())
        self._control("egress", trial)
        emit_updates(trial, self._json)
        changed = "".join(f"{variable}, " for variable in sorted(trial.written | {"length"}))
        source.line("output = []")
        source.line("payload = frame[offset:]")
        source.line(f"after_ingress = ({changed}) if {self._get('mcast_grp')} else None")
        with source.block("for port, replica_id in copies"):
            with source.block("if after_ingress"):
                source.line(f"{changed}= after_ingress")
            self._scope.record(EgressBegan, "port", "replica_id")
            self._set("egress_port", "port")
            self._set("egress_rid", "replica_id")
            self._set("egress_spec", "0")
            self._set("packet_length", "length")
            self._control("egress", self._scope)
            with source.block(f"if {self._get('egress_spec')} != {DROP_PORT}"):
                emit_updates(self._scope, self._json)
                self._deparse()
        source.line("return output")

    def _deparse(self) -> None:
        source = self._source
        deparser = self._named("deparsers", "deparser")
        if deparser.get("primitives"):
            raise UnsupportedError("primitives in the deparser")
        source.line("headers = b''")
        for name in deparser["order"]:
            header = self._layout.headers[name]
            with source.block(f"if {header.valid.variable}"):
                source.line(f"headers += ({pack(header.fields.values())}).to_bytes({header.size})")
        source.line("output.append((port, headers + payload))")
        self._scope.record(Sent, "*output[-1]")

    def _get(self, standard_field: str) -> str:
        return self._layout.standard(standard_field).variable

    def _set(self, standard_field: str, code: str) -> None:
        field = self._layout.standard(standard_field)
        self._source.line(f"{field.variable} = {code} & {field.mask}")

    def _named(self, section: str, name: str) -> Any:
        return {item["name"]: item for item in self._json[section]}[name]
