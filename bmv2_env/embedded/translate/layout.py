"""Gives each header field a variable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.translate.source import Json

STANDARD_METADATA = "standard_metadata"

# The rest of the standard metadata describes clocks and queues.
STANDARD_FIELDS = {
    "checksum_error",
    "egress_port",
    "egress_rid",
    "egress_spec",
    "ingress_port",
    "instance_type",
    "mcast_grp",
    "packet_length",
    "parser_error",
}


@dataclass(frozen=True)
class Field:
    variable: str
    width: int
    signed: bool = False
    """The variable holds the bits either way; only an expression gives them a sign."""

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1


@dataclass(frozen=True)
class Header:
    valid: Field
    fields: dict[str, Field]
    is_metadata: bool

    @property
    def size(self) -> int:
        return sum(field.width for field in self.fields.values()) // 8

    @property
    def variables(self) -> list[str]:
        return [field.variable for field in self.fields.values()]


class Layout:
    def __init__(self, program: Json) -> None:
        types = {kind["name"]: kind["fields"] for kind in program["header_types"]}
        self.headers = {
            header["name"]: _header(number, header, types[header["header_type"]])
            for number, header in enumerate(program["headers"])
        }

    @property
    def variables(self) -> list[str]:
        return [
            variable
            for header in self.headers.values()
            for variable in (header.valid.variable, *header.variables)
        ]

    def field(self, reference: Sequence[str]) -> Field:
        header, name = reference
        if name == "$valid$":
            return self.headers[header].valid
        if header == STANDARD_METADATA and name not in STANDARD_FIELDS:
            raise UnsupportedError(f"the field {header}.{name}")
        return self.headers[header].fields[name]

    def standard(self, name: str) -> Field:
        return self.field((STANDARD_METADATA, name))


def _header(number: int, header: Json, members: Iterable[Sequence[str]]) -> Header:
    fields = {}
    for position, (name, width, *flags) in enumerate(members):
        if width == "*" or any(flags[1:]):
            kind = "varbit" if width == "*" else "saturating"
            raise UnsupportedError(f"{kind} fields ({header['name']}.{name})")
        fields[name] = Field(f"h{number}_f{position}", int(width), signed=any(flags))
    is_metadata = bool(header["metadata"])
    if not is_metadata and sum(field.width for field in fields.values()) % 8:
        raise ValueError(f"the header {header['name']} is not a whole number of bytes")
    return Header(Field(f"h{number}_valid", 1), fields, is_metadata)


def concatenate(parts: Sequence[tuple[str, int]]) -> str:
    """Code that joins (code, width) pairs into one integer, the first part highest."""
    terms = []
    shift = sum(width for _, width in parts)
    for code, width in parts:
        shift -= width
        terms.append(f"{code} << {shift}" if shift else code)
    return " | ".join(terms) or "0"


def pack(fields: Iterable[Field]) -> str:
    return concatenate([(field.variable, field.width) for field in fields])
