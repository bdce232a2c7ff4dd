"""Table entries, with their direct counters and idle timeouts."""

from collections.abc import Callable, Iterable, Iterator

from finsy.proto import p4i, p4r
from grpc import StatusCode

from bmv2_env.embedded.errors import InvalidArgumentError, StatusError, TargetError
from bmv2_env.embedded.p4runtime.actions import DirectActions
from bmv2_env.embedded.p4runtime.counters import encode_counts, updated_counts
from bmv2_env.embedded.p4runtime.forms import PlainTable
from bmv2_env.embedded.p4runtime.matches import MatchCodec
from bmv2_env.embedded.p4runtime.profiles.profile import Profile
from bmv2_env.embedded.p4runtime.wire import INSERT, MODIFY, check_update_type
from bmv2_env.embedded.program.controls import INDIRECT, Call
from bmv2_env.embedded.state.ageing import Ageing, timeout_ms
from bmv2_env.embedded.state.tables import Entry, Match, Table


class TableSchema:
    """What the P4Info says of one table, checked against the program."""

    def __init__(self, p4info: p4i.P4Info, info: p4i.Table, table: Table) -> None:
        self.id = info.preamble.id
        self.name = table.name
        self.matches = MatchCodec(info, table)
        self.actions = DirectActions(info, table, {a.preamble.id: a for a in p4info.actions})
        self.profile_id = info.implementation_id
        self.constant_default = bool(info.const_default_action_id)
        self.ages = bool(info.idle_timeout_behavior)
        self.counter_unit = next(
            (c.spec.unit for c in p4info.direct_counters if c.direct_table_id == self.id), None
        )


class TableEntries:
    """One table of one device, as P4Runtime sees it."""

    def __init__(
        self,
        schema: TableSchema,
        table: Table,
        profile: Profile | None,
        clock: Callable[[], float],
    ) -> None:
        self._id = schema.id
        self._table = table
        self._clock = clock
        self._matches = schema.matches
        self._actions = schema.actions
        self._profile = profile
        self._constant_default = schema.constant_default
        self._ageing = Ageing(table) if schema.ages else None
        self._counter_unit = schema.counter_unit
        self.plain = None
        if profile is None and all(field.kind == "exact" for field in table.key):
            decoders = schema.matches.decode, schema.actions.decode
            self.plain = PlainTable(table, self._ageing, clock, *decoders)

    def write(self, kind: int, message: p4r.TableEntry) -> None:
        if message.HasField("time_since_last_hit"):
            raise InvalidArgumentError("time_since_last_hit cannot be written")
        if message.is_default_action:
            if kind != MODIFY:
                raise InvalidArgumentError("a default entry can only be modified")
            self._modify_default(message)
        elif kind == INSERT:
            self._insert(message)
        elif kind == MODIFY:
            self._modify(message)
        else:
            check_update_type(kind)
            self._delete(message)

    def read(self, wanted: p4r.TableEntry) -> Iterator[p4r.Entity]:
        with_idle_time = wanted.HasField("time_since_last_hit")
        if with_idle_time and (wanted.is_default_action or not self._ageing):
            raise InvalidArgumentError("time_since_last_hit needs an entry that can age")
        if wanted.is_default_action:
            entity = self._entity(self._table.default)
            entity.table_entry.is_default_action = True
            yield entity
            return
        with_counts = wanted.HasField("counter_data") and self._counter_unit is not None
        for entry in self._select(wanted):
            if self._profile and self._table.index.find(entry.match) is not entry:
                continue  # deleted during a long read, and its handle may now be another's
            entity = self._entity(entry)
            if with_counts or with_idle_time:
                self._table.refresh(entry)
            if with_counts:
                encode_counts(entry.packets, entry.octets, entity.table_entry.counter_data)
            if with_idle_time:
                entity.table_entry.time_since_last_hit.elapsed_ns = self._idle_ns(entry)
            yield entity

    def write_counter(self, kind: int, message: p4r.DirectCounterEntry) -> None:
        entry = self._counted(message.table_entry)
        self._table.refresh(entry)
        counts = updated_counts(kind, self._unit(), message.data, entry.packets, entry.octets)
        if entry is self._table.default:
            raise TargetError("a default entry has no counter")
        entry.packets, entry.octets = counts

    def read_counters(self, wanted: p4r.TableEntry) -> Iterator[p4r.Entity]:
        self._unit()
        single = bool(wanted.match) or wanted.is_default_action
        for entry in [self._counted(wanted)] if single else self._select(wanted):
            if entry is self._table.default:
                raise TargetError("a default entry has no counter")
            self._table.refresh(entry)
            entity = p4r.Entity()
            counter = entity.direct_counter_entry
            if single:
                counter.table_entry.CopyFrom(wanted)
            else:
                self._identify(entry, counter.table_entry)
            encode_counts(entry.packets, entry.octets, counter.data)
            yield entity

    def idle_entries(self, now: float) -> Iterator[p4r.TableEntry]:
        for entry in self._ageing.sweep(now) if self._ageing else ():
            message = p4r.TableEntry(
                controller_metadata=entry.controller_metadata, idle_timeout_ns=entry.idle_timeout_ns
            )
            self._identify(entry, message)
            yield message

    def _insert(self, message: p4r.TableEntry) -> None:
        match = self._matches.decode(message)
        profile = self._profile
        call = profile.acquire(message) if profile else self._actions.decode(message)
        entry = Entry(match, *call)
        try:
            self._check_resources(message)
            if not self._table.constant and self._table.index.find(match):
                raise StatusError(StatusCode.ALREADY_EXISTS, "the entry exists")
            if match.priority < 0:
                raise TargetError("the priority is negative")
            if not self._matches.insertable:
                raise TargetError("the P4Info and the device config differ on the key's size")
            if profile:
                profile.check_runnable(call)
            self._table.insert(entry)
        except StatusError:
            if profile:
                profile.release(call)
            raise
        self._store_resources(entry, message)

    def _modify(self, message: p4r.TableEntry) -> None:
        match = self._matches.decode(message)
        profile = self._profile
        call = profile.acquire(message) if profile else self._actions.decode(message)
        try:
            self._check_resources(message)
            entry = self._existing(match, StatusCode.NOT_FOUND)
            if profile:
                profile.check_runnable(call)
            before = entry.arguments
            self._table.modify(entry, *call)
        except StatusError:
            if profile:
                profile.release(call)
            raise
        if profile:
            profile.release(Call(INDIRECT, before))
        self._store_resources(entry, message)

    def _delete(self, message: p4r.TableEntry) -> None:
        entry = self._existing(self._matches.decode(message), StatusCode.NOT_FOUND)
        self._table.remove(entry)
        if self._profile:
            self._profile.release(entry)
        if self._ageing:
            self._ageing.forget(entry)

    def _modify_default(self, message: p4r.TableEntry) -> None:
        _check_no_key(message)
        if self._profile:
            raise InvalidArgumentError("a table with an action profile keeps its default")
        if self._constant_default:
            raise StatusError(StatusCode.PERMISSION_DENIED, "the default action is constant")
        default = self._table.initial_default
        if message.HasField("action"):
            default = Entry(default.match, *self._actions.decode(message))
            default.controller_metadata = message.controller_metadata
            default.metadata = message.metadata
        self._check_resources(message)
        self._table.set_default(default)

    def _check_resources(self, message: p4r.TableEntry) -> None:
        if message.HasField("meter_config"):
            raise InvalidArgumentError("the table has no direct meter")
        if message.HasField("counter_data"):
            self._unit()
        if timeout := message.idle_timeout_ns:
            if timeout < 0:
                raise InvalidArgumentError("the idle timeout is negative")
            if not self._ageing:
                raise InvalidArgumentError("the table has no idle timeout")

    def _store_resources(self, entry: Entry, message: p4r.TableEntry) -> None:
        entry.controller_metadata = message.controller_metadata
        entry.metadata = message.metadata
        if message.HasField("counter_data"):
            self._table.refresh(entry)
            entry.packets, entry.octets = updated_counts(
                MODIFY, self._unit(), message.counter_data, 0, 0
            )
        if self._ageing:
            entry.idle_timeout_ns = message.idle_timeout_ns
            self._ageing.restart(entry, self._clock())

    def _unit(self) -> int:
        if self._counter_unit is None:
            raise InvalidArgumentError("the table has no direct counter")
        return self._counter_unit

    def _existing(self, match: Match, otherwise: StatusCode) -> Entry:
        entry = self._table.index.find(match)
        # bmv2's agent knows only the entries that came through it.
        if entry is None or self._table.constant:
            raise StatusError(otherwise, "the entry does not exist")
        return entry

    def _counted(self, message: p4r.TableEntry) -> Entry:
        if message.is_default_action:
            _check_no_key(message)
            return self._table.default
        return self._existing(self._matches.decode(message), StatusCode.INVALID_ARGUMENT)

    def _select(self, wanted: p4r.TableEntry) -> Iterable[Entry]:
        """One entry by its key, or all: bmv2 ignores any other filter."""
        if not wanted.match:
            return list(self._table.index.entries())
        entry = self._table.index.find(self._matches.decode(wanted))
        return [entry] if entry else []

    def _identify(self, entry: Entry, message: p4r.TableEntry) -> None:
        message.table_id = self._id
        self._matches.encode(entry.match, message)

    def _entity(self, entry: Entry) -> p4r.Entity:
        entity = p4r.Entity()
        message = entity.table_entry
        self._identify(entry, message)
        (self._profile or self._actions).encode(entry, message)
        message.controller_metadata = entry.controller_metadata
        message.metadata = entry.metadata
        message.idle_timeout_ns = entry.idle_timeout_ns
        return entity

    def _idle_ns(self, entry: Entry) -> int:
        """bmv2 works this out from the time that is left, so it stops at the timeout."""
        left_ms = max(0, timeout_ms(entry) - int(1000 * (self._clock() - entry.last_hit)))
        return entry.idle_timeout_ns - left_ms * 1_000_000


def _check_no_key(message: p4r.TableEntry) -> None:
    if message.match or message.priority:
        raise InvalidArgumentError("a default entry has no key and no priority")
