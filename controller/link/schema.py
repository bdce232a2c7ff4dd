"""Translates between the compiler's values and P4Runtime messages, by way of a P4Info."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from finsy.proto import p4i, p4r

from controller.compiler import pipeline as p4
from controller.compiler.program import Action, ActionType, Replica, Slot, Table, Value
from controller.link.packets import PacketCodec
from controller.link.reconciler import UNKNOWN, Kind, Write

NANOSECONDS = 10**9

_UPDATE_TYPES = {
    Kind.INSERT: p4r.Update.INSERT,
    Kind.MODIFY: p4r.Update.MODIFY,
    Kind.DELETE: p4r.Update.DELETE,
}


class _Layout(NamedTuple):
    """The id of a table or action, and of each of its fields in the compiler's order."""

    id: int
    fields: tuple[int, ...]
    lengths: tuple[int, ...]  # in bytes; 0 for the shortest form


class Schema:
    def __init__(self, p4info: p4i.P4Info, full_width: bool) -> None:
        """Raises ValueError for a P4Info that is not of the pipeline that we compile for."""
        tables = {table.preamble.name: table for table in p4info.tables}
        actions = {action.preamble.name: action for action in p4info.actions}
        digests = {digest.preamble.name: digest.preamble.id for digest in p4info.digests}
        self._tables: dict[Table, _Layout] = {}
        self._actions: dict[ActionType, _Layout] = {}
        self.sizes: dict[Table, int] = {}
        for table, action_types in p4.ACTIONS.items():
            if (info := tables.get(table.name)) is None:
                raise ValueError(f"it has no table {table.name}")
            self._tables[table] = _layout(info.preamble, info.match_fields, table.keys, full_width)
            self.sizes[table] = info.size
            for action in action_types:
                found = actions.get(action.name)
                if found is None or found.preamble.id not in (ref.id for ref in info.action_refs):
                    raise ValueError(f"table {table.name} has no action {action.name}")
                self._actions[action] = _layout(
                    found.preamble, found.params, action.parameters, full_width
                )
        meters = {meter.preamble.name: meter for meter in p4info.meters}
        self._meter_ids: dict[Table, int] = {}
        for table in p4.METERS:
            if (meter := meters.get(table.name)) is None:
                raise ValueError(f"it has no meter {table.name}")
            self._meter_ids[table], self.sizes[table] = meter.preamble.id, meter.size
        self.packets = PacketCodec(p4info, full_width)
        if missing := p4.DIGESTS.keys() - digests.keys():
            raise ValueError(f"it has no digest {min(missing)}")
        self.digests = {digests[name]: table for name, table in p4.DIGESTS.items()}  # by id
        self._tables_by_id = {layout.id: table for table, layout in self._tables.items()}
        self._actions_by_id = {layout.id: action for action, layout in self._actions.items()}

    def encode(self, writes: Iterable[Write]) -> p4r.WriteRequest:
        request = p4r.WriteRequest()
        for kind, slot, value in writes:
            kind = Kind.MODIFY if slot.table.write_only else kind
            entity = request.updates.add(type=_UPDATE_TYPES[kind]).entity
            if slot.table.write_only and isinstance(value, Action):
                meter, (rate, burst) = entity.meter_entry, value.arguments
                meter.meter_id, meter.index.index = self._meter_ids[slot.table], slot.key[0]
                meter.config.CopyFrom(
                    p4r.MeterConfig(cir=rate, cburst=burst, pir=rate, pburst=burst)
                )
            elif slot.table is p4.FLOOD_GROUP:
                group = entity.packet_replication_engine_entry.multicast_group_entry
                group.multicast_group_id = slot.key[0]
                for port, logical_port in sorted(value) if isinstance(value, frozenset) else ():
                    group.replicas.add(egress_port=port, instance=logical_port)
            else:
                self.encode_key(entity.table_entry, slot)
                if isinstance(value, Action):
                    self._encode_action(entity.table_entry, value)
        return request

    def encode_key(self, entry: p4r.TableEntry, slot: Slot) -> None:
        entry.table_id, fields, lengths = self._tables[slot.table]
        for field_id, length, value in zip(fields, lengths, slot.key, strict=True):
            entry.match.add(field_id=field_id).exact.value = _to_bytes(value, length)

    def _encode_action(self, entry: p4r.TableEntry, action: Action) -> None:
        encoded = entry.action.action
        encoded.action_id, fields, lengths = self._actions[action.type]
        for param_id, length, value in zip(fields, lengths, action.arguments, strict=True):
            encoded.params.add(param_id=param_id, value=_to_bytes(value, length))
        # On a MODIFY too, which would otherwise turn ageing off.
        entry.idle_timeout_ns = action.idle_timeout * NANOSECONDS

    def wildcard(self, table: Table) -> p4r.Entity:
        """The read that returns all of a table."""
        entity = p4r.Entity()
        if table is p4.FLOOD_GROUP:
            entity.packet_replication_engine_entry.multicast_group_entry.SetInParent()
        else:
            entity.table_entry.table_id = self._tables[table].id
        return entity

    def decode(self, entity: p4r.Entity) -> tuple[Slot, Value]:
        if entity.HasField("table_entry"):
            return self.decode_key(entity.table_entry), self._decode_action(entity.table_entry)
        group = entity.packet_replication_engine_entry.multicast_group_entry
        replicas = (
            Replica(replica.egress_port or int.from_bytes(replica.port), replica.instance)
            for replica in group.replicas
        )
        return p4.FLOOD_GROUP(group.multicast_group_id), frozenset(replicas)

    def decode_key(self, entry: p4r.TableEntry) -> Slot:
        # As integers, since servers differ in how they pad.
        table = self._tables_by_id[entry.table_id]
        values = {match.field_id: int.from_bytes(match.exact.value) for match in entry.match}
        return Slot(table, tuple(values[field_id] for field_id in self._tables[table].fields))

    def _decode_action(self, entry: p4r.TableEntry) -> Action:
        encoded = entry.action.action
        if (action := self._actions_by_id.get(encoded.action_id)) is None:
            return UNKNOWN
        values = {param.param_id: int.from_bytes(param.value) for param in encoded.params}
        arguments = tuple(values[param_id] for param_id in self._actions[action].fields)
        return Action(action, arguments, entry.idle_timeout_ns // NANOSECONDS)


def _layout(
    preamble: p4i.Preamble,
    fields: Iterable[p4i.MatchField | p4i.Action.Param],
    names: Sequence[str],
    full_width: bool,
) -> _Layout:
    found = {field.name: field for field in fields}
    if found.keys() != set(names):
        raise ValueError(f"{preamble.name} has the fields {sorted(found)}, not {sorted(names)}")
    ids = tuple(found[name].id for name in names)
    lengths = tuple((found[name].bitwidth + 7) // 8 if full_width else 0 for name in names)
    return _Layout(preamble.id, ids, lengths)


def _to_bytes(value: int, length: int) -> bytes:
    return value.to_bytes(length or (value.bit_length() + 7) // 8 or 1)
