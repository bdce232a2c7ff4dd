"""The JSON Schema of each kind of single value.

An editor reads YAML 1.2, which makes numbers of some text: `1.10`, or the MAC `020000000101`.
"""

from collections.abc import Callable, Iterable
from typing import Any

from bgp import RouteDistinguisher, RouteTarget, VplsId
from controller.config import scalars
from controller.config.json_schema.patterns import any_case, decimal, one_of
from controller.config.model import EXPLICIT_NULLS
from controller.config.scalars import Integer, Keyword, Span

Schema = dict[str, Any]

_UNMEASURED_NUMBER = "[0-9]+(_[0-9]+)+|0[xX][0-9a-fA-F]+"
_HEX = "[0-9a-fA-F]"
_IPV4 = rf"({decimal(0, 255)}\.){{3}}{decimal(0, 255)}"
_IPV6 = "[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*(%[^/]+)?"
_ADDRESS = one_of([_IPV4, _IPV6])
_TCP_PORT = one_of([decimal(scalars.tcp_port.low, scalars.tcp_port.high), _UNMEASURED_NUMBER])
_LISTENER = rf"{_IPV6}|({_IPV4}|\[{_IPV6}\])(:{_TCP_PORT})?"
_SHORT, _LONG = decimal(0, 0xFFFF), decimal(0, 2**32 - 1)
_VPLS_ID = f"{_SHORT}:{_LONG}|{_IPV4}:{_SHORT}"
_IDENTIFIER = rf"{_VPLS_ID}|({_LONG}[lL]?|{_SHORT}\.{_SHORT}):{_SHORT}"
_IDENTIFIER_FORMS = "AS:NUMBER or ADDRESS:NUMBER"


def value_schema(parse: Callable[[str], object]) -> Schema:
    if isinstance(parse, Integer):
        return _integer(parse)
    if isinstance(parse, Span):
        number = _digits(parse.member)
        ranges = f"{number}( *[-\N{EN DASH}] *{number})?"
        return _integer(parse.member, ranges, ", or a range FIRST-LAST")
    if isinstance(parse, Keyword):
        return keywords(parse.meanings)
    return _BY_PARSER[parse]


def keywords(words: Iterable[str]) -> Schema:
    """The enum gives an editor its completions, and the pattern allows any letter case."""
    words = list(words)
    spelt = _text(" or ".join(words), "|".join(map(any_case, words)))
    return {"description": spelt.pop("description"), "anyOf": [{"enum": words}, spelt]}


def _text(what: str, pattern: str, *other_types: str) -> Schema:
    return {
        "description": what,
        "type": [*other_types, "string"] if other_types else "string",
        "pattern": f"^({pattern})$",
        "patternErrorMessage": f"Expected {what}.",
    }


def _free_text(what: str, pattern: str = ".+") -> Schema:
    return _text(what, pattern, "number", "boolean")


def _digits(numbers: Integer) -> str:
    return one_of([decimal(numbers.low, numbers.high), _UNMEASURED_NUMBER])


def _integer(numbers: Integer, pattern: str | None = None, or_else: str = "") -> Schema:
    what = f"{numbers.low} to {numbers.high}{or_else}"
    text = _text(what, pattern or _digits(numbers), "integer")
    return {**text, "minimum": numbers.low, "maximum": numbers.high}


def _any_of(what: str, *schemas: Schema) -> Schema:
    return {"description": what, "anyOf": list(schemas)}


def _or_exactly(numbers: Integer, others: tuple[int, ...]) -> Schema:
    ranged = _integer(numbers)
    what = f"{ranged['description']}, or {' or '.join(map(str, others))}"
    return _any_of(what, ranged, {"enum": [*others, *map(str, others)]})


_UNICAST_MAC = one_of(
    [
        f"{_HEX}?[02468aceACE]([:-]{_HEX}{{1,2}}){{5}}",
        f"{_HEX}[02468aceACE]{_HEX}{{2}}([.-]?{_HEX}{{4}}){{2}}",
    ]
)
_TPID = "|".join(f"(0[xX])?{any_case(f'{each:x}')}|{each}" for each in scalars.TPIDS)

_BY_PARSER: dict[Callable[[str], object], Schema] = {
    str: {"type": "string"},
    scalars.as_number: {
        **_any_of(
            "an AS number, plain or dotted",
            _integer(scalars.AS_NUMBERS),
            {
                **_text("a dotted AS number", rf"{_SHORT}\.{_SHORT}", "number"),
                "exclusiveMinimum": 0,
                "exclusiveMaximum": 2**16,
            },
        ),
        "not": {"const": scalars.AS_TRANS},
    },
    scalars.boolean: _text("true or false", "|".join(map(any_case, scalars.BOOLEANS)), "boolean"),
    scalars.encapsulation: keywords(scalars.CIRCUIT_TYPES),
    scalars.end_name: _integer(
        scalars.END_NAMES, f"{_digits(scalars.END_NAMES)}|{_IPV4}", ", or an IPv4 address"
    ),
    scalars.ethernet_mode: keywords(name for name in scalars.CIRCUIT_TYPES if name != "ip"),
    scalars.file_path: _free_text("a path, relative to this file"),
    scalars.grpc_address: _text(
        "HOST:PORT or unix:/PATH", f".+:{_TCP_PORT}|{any_case('unix')}:/.*"
    ),
    scalars.hold_time: _or_exactly(scalars.HOLD_TIMES, (0,)),
    scalars.host_address: _text("an IP address", _ADDRESS),
    scalars.host_name: _free_text("a host name", f"[ -~]{{1,{scalars.LONGEST_HOST_NAME}}}"),
    scalars.incoming_label: _integer(scalars.LABELS),
    scalars.interface_name: _free_text(
        "a Linux interface name", f"[^/: ]{{1,{scalars.LONGEST_INTERFACE_NAME}}}"
    ),
    scalars.interval: {
        **_text(
            f"{scalars.SHORTEST_INTERVAL} to {scalars.LONGEST_INTERVAL} seconds",
            rf"{_digits(Integer(1, scalars.LONGEST_INTERVAL))}|[0-9]*\.[0-9]+",
            "number",
        ),
        "minimum": scalars.SHORTEST_INTERVAL,
        "maximum": scalars.LONGEST_INTERVAL,
    },
    scalars.listen_address: _text("ADDRESS or ADDRESS:PORT", _LISTENER),
    scalars.metrics_address: _integer(
        scalars.tcp_port, f"{_TCP_PORT}|{_LISTENER}", " for a port on loopback, or ADDRESS:PORT"
    ),
    scalars.outgoing_label: _or_exactly(scalars.LABELS, EXPLICIT_NULLS),
    scalars.password: _free_text(
        f"1 to {scalars.LONGEST_PASSWORD} ASCII characters",
        f"[ -~]{{1,{scalars.LONGEST_PASSWORD}}}",
    ),
    scalars.prefix: _text(
        "an IP address or a prefix",
        f"{_IPV4}(/({decimal(0, 32)}|{_IPV4}))?|{_IPV6}(/{decimal(0, 128)})?",
    ),
    scalars.printable: _free_text("text"),
    scalars.router_id: _text("an IPv4 address", _IPV4),
    scalars.span_community: _integer(Integer(0, 0xFFFF)),
    scalars.span_safi: _integer(Integer(1, 254)),
    scalars.tpid: _any_of(
        "0x8100 or 0x88a8", {"enum": [*scalars.TPIDS, 8100]}, _text("0x8100 or 0x88a8", _TPID)
    ),
    scalars.unicast_mac: _text("a unicast MAC address", _UNICAST_MAC, "number"),
    RouteDistinguisher.parse: _text(_IDENTIFIER_FORMS, f"{_IDENTIFIER}|0x{_HEX}{{16}}"),
    RouteTarget.parse: _text(_IDENTIFIER_FORMS, f"({any_case('target')}:)?({_IDENTIFIER})"),
    VplsId.parse: _text(_IDENTIFIER_FORMS, _VPLS_ID),
}
