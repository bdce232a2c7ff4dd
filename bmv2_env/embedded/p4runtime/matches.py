"""Converts between a table entry's match fields and the packed key."""

from finsy.proto import p4i, p4r

from bmv2_env.embedded.errors import InvalidArgumentError, TargetError
from bmv2_env.embedded.p4runtime.wire import decode, describes_width, encode
from bmv2_env.embedded.program.controls import prefix_mask
from bmv2_env.embedded.state.tables import KeyField, Match, Table

# What P4Runtime and the JSON call each kind of match.
KINDS = {
    p4i.MatchField.EXACT: ("exact", "exact"),
    p4i.MatchField.LPM: ("lpm", "lpm"),
    p4i.MatchField.TERNARY: ("ternary", "ternary"),
    p4i.MatchField.OPTIONAL: ("optional", "ternary"),
}


class MatchCodec:
    def __init__(self, info: p4i.Table, table: Table) -> None:
        kinds = [KINDS.get(field.match_type, ("", ""))[1] for field in info.match_fields]
        pairs = list(zip(info.match_fields, table.key, strict=False))
        if kinds != [field.kind for field in table.key] or not all(
            describes_width(described, field.width) for described, field in pairs
        ):
            raise TargetError(f"the P4Info and the device config differ on {table.name}'s key")
        self.insertable = all(_size(given.bitwidth) == _size(field.width) for given, field in pairs)
        """bmv2 translates no type, so it takes no key of other sizes than the program's."""
        self._fields = {
            described.id: field._replace(kind=KINDS[described.match_type][0])
            for described, field in pairs
        }
        self._required = {number for number, f in self._fields.items() if f.kind == "exact"}
        self._ranked = any(field.kind == "ternary" for field in table.key)
        self._all_exact = len(self._required) == len(self._fields)
        self._full_mask = (1 << sum(field.width for field in table.key)) - 1

    def decode(self, entry: p4r.TableEntry) -> Match:
        fields = entry.match[:]  # a list is quicker to walk than protobuf's container
        if self._all_exact and not entry.priority and (match := self._decode_plain(fields)):
            return match
        value = mask = 0
        seen = set()
        for given in fields:
            number = given.field_id
            field = self._fields.get(number)
            if field is None or number in seen:
                raise InvalidArgumentError(f"match field {number} is unknown or repeated")
            seen.add(number)
            field_value, field_mask = _decode_field(given, field)
            value |= field_value << field.shift
            mask |= field_mask << field.shift
        if not seen >= self._required:
            raise InvalidArgumentError(f"match field {min(self._required - seen)} is missing")
        priority = entry.priority
        if self._ranked and priority == 0:
            raise InvalidArgumentError("a ternary entry needs a priority")
        if not self._ranked and priority > 0:
            raise InvalidArgumentError("only a ternary entry has a priority")
        return Match(value, mask, priority if self._ranked else 0)

    def encode(self, match: Match, entry: p4r.TableEntry) -> None:
        entry.priority = match.priority
        for number, (kind, width, shift) in self._fields.items():
            ones = (1 << width) - 1
            mask = match.mask >> shift & ones
            if not mask:
                continue
            field = entry.match.add(field_id=number)
            getattr(field, kind).value = encode(match.value >> shift & ones)
            if kind == "lpm":
                field.lpm.prefix_len = mask.bit_count()
            elif kind == "ternary":
                field.ternary.mask = encode(mask)

    def _decode_plain(self, fields: list[p4r.FieldMatch]) -> Match | None:
        """The quick way with an exact key: None unless it is whole, in order and faultless."""
        if len(fields) != len(self._fields):
            return None
        key = 0
        for given, (number, (_, width, shift)) in zip(fields, self._fields.items(), strict=True):
            string = given.exact.value
            value = int.from_bytes(string)
            if not string or value >> width or given.field_id != number:
                return None
            key |= value << shift
        return Match(key, self._full_mask)


def _size(width: int) -> int:
    return (width + 7) // 8


def _decode_field(given: p4r.FieldMatch, field: KeyField) -> tuple[int, int]:
    kind, width, _ = field
    if given.WhichOneof("field_match_type") != kind:
        raise InvalidArgumentError(f"match field {given.field_id} must be {kind}")
    value = decode(getattr(given, kind).value, width)
    if kind == "lpm":
        if not 0 < given.lpm.prefix_len <= width:
            raise InvalidArgumentError(f"a prefix length must be from 1 to {width}")
        mask = prefix_mask(given.lpm.prefix_len, width)
    elif kind == "ternary":
        mask = decode(given.ternary.mask, width)
        if not mask:
            raise InvalidArgumentError("a field with an empty mask must be left out")
    else:
        return value, (1 << width) - 1
    if value & ~mask:
        raise InvalidArgumentError(f"match field {given.field_id} has bits outside its mask")
    return value, mask
