"""Finds headers and fields by their names."""

from collections.abc import Iterable, Mapping, Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.headers import Field, Header, StandardMetadata
from bmv2_env.embedded.program.reader.graphs import Json
from bmv2_env.embedded.program.reader.idle_copies import STANDARD_METADATA, is_lacking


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
        names = {spec["id"]: spec["name"] for spec in program["headers"]}
        self.stacks = _groups(program.get("header_stacks", ()), names)
        self.unions = _groups(program.get("header_unions", ()), names)
        self._unions_by_header = {
            self.named(name): union for union in self.unions.values() for name in union
        }

    def named(self, name: str) -> Header:
        return self._headers[name]

    def field(self, reference: Sequence[str]) -> Field:
        header, name = reference
        if name == "$valid$":
            return self._headers[header].valid
        if is_lacking((header, name)):
            raise UnsupportedError(f"the field {header}.{name}")
        return self._fields[header][name]

    def field_name(self, header: str, position: int) -> str:
        return list(self._fields[header])[position]

    def rivals(self, header: Header) -> list[Header]:
        """The other headers of its union."""
        union = map(self.named, self._unions_by_header.get(header, ()))
        return [other for other in union if other is not header]

    def add_scratch(self, width: int) -> Field:
        """A field of metadata that the program itself does not have."""
        field = Field(len(self.in_order), 0, width)
        self.in_order.append(Header(field.header, (field,), is_metadata=True))
        return field

    def presence(self, field: Field) -> Field | None:
        header = self.in_order[field.header]
        return None if header.is_metadata else header.valid


def _groups(specs: Iterable[Json], names: Mapping[int, str]) -> dict[str, list[str]]:
    return {spec["name"]: [names[number] for number in spec["header_ids"]] for spec in specs}


def _fields(number: int, header: str, members: Iterable[Sequence[str]]) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for name, width, *flags in members:
        if width == "*" or any(flags[1:]):
            kind = "varbit" if width == "*" else "saturating"
            raise UnsupportedError(f"{kind} fields ({header}.{name})")
        if name in fields or int(width) < 0:
            raise ValueError(f"the field {header}.{name} is repeated, or has a negative width")
        fields[name] = Field(number, len(fields), int(width), signed=any(flags) and int(width) > 0)
    return fields
