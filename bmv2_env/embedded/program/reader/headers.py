"""Finds headers and fields by their names."""

from collections.abc import Iterable, Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.headers import Field, Header, StandardMetadata
from bmv2_env.embedded.program.reader.graphs import Json

STANDARD_METADATA = "standard_metadata"


class Headers:
    def __init__(self, program: Json) -> None:
        types = {kind["name"]: kind["fields"] for kind in program["header_types"]}
        self.in_order: list[Header] = []
        self._headers: dict[str, Header] = {}
        self._fields: dict[str, dict[str, Field]] = {}
        for number, spec in enumerate(program["headers"]):
            name = spec["name"]
            fields = self._fields[name] = _fields(number, name, types[spec["header_type"]])
            header = Header(number, tuple(fields.values()), bool(spec["metadata"]))
            if not header.is_metadata and sum(field.width for field in header.fields) % 8:
                raise ValueError(f"the header {name} is not a whole number of bytes")
            self._headers[name] = header
            self.in_order.append(header)
        self.standard = StandardMetadata.of(self._fields[STANDARD_METADATA])

    def named(self, name: str) -> Header:
        return self._headers[name]

    def field(self, reference: Sequence[str]) -> Field:
        header, name = reference
        if name == "$valid$":
            return self._headers[header].valid
        if header == STANDARD_METADATA and name not in StandardMetadata._fields:
            raise UnsupportedError(f"the field {header}.{name}")
        return self._fields[header][name]

    def presence(self, field: Field) -> Field | None:
        header = self.in_order[field.header]
        return None if header.is_metadata else header.valid


def _fields(number: int, header: str, members: Iterable[Sequence[str]]) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for name, width, *flags in members:
        if width == "*" or any(flags[1:]):
            kind = "varbit" if width == "*" else "saturating"
            raise UnsupportedError(f"{kind} fields ({header}.{name})")
        if name in fields or int(width) < 0:
            raise ValueError(f"the field {header}.{name} is repeated, or has a negative width")
        fields[name] = Field(number, len(fields), int(width), signed=any(flags))
    return fields
