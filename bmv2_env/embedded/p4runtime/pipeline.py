"""A loaded pipeline: the translated program, joined to the ids of its P4Info."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded.dataplane import Dataplane
from bmv2_env.embedded.errors import (
    InvalidArgumentError,
    StatusError,
    TargetError,
    UnsupportedError,
)
from bmv2_env.embedded.events import Event
from bmv2_env.embedded.p4runtime.absent import AbsentTable
from bmv2_env.embedded.p4runtime.blueprint import Blueprint
from bmv2_env.embedded.p4runtime.counters import Counters
from bmv2_env.embedded.p4runtime.digests import Digests
from bmv2_env.embedded.p4runtime.forms import Forms
from bmv2_env.embedded.p4runtime.meters import Meters
from bmv2_env.embedded.p4runtime.multicast import MulticastGroups
from bmv2_env.embedded.p4runtime.packets import ControllerHeader
from bmv2_env.embedded.p4runtime.profiles.profile import Profile
from bmv2_env.embedded.p4runtime.tables import TableEntries
from bmv2_env.embedded.p4runtime.wire import by_id
from bmv2_env.embedded.state.multicast import ReplicationEngine
from bmv2_env.embedded.state.profiles import Choices

# Keeps a notification well under gRPC's default limit on a message.
IDLE_ENTRIES_PER_MESSAGE = 10_000


class Pipeline:
    def __init__(
        self,
        blueprint: Blueprint,
        cookie: int | None,
        dataplane: Dataplane,
        engine: ReplicationEngine,
        clock: Callable[[], float],
        send: Callable[[p4r.StreamMessageResponse], None],
    ) -> None:
        self.blueprint = blueprint
        self.cookie = cookie
        self.dataplane = dataplane
        p4info = blueprint.p4info
        self._memory = memory = dataplane.memory
        self.process = dataplane.process
        self.digests = Digests(p4info, memory.learners, clock, send)
        self.in_header = ControllerHeader(p4info, "packet_in")
        self.out_header = ControllerHeader(p4info, "packet_out")
        self._send = send
        self._forms = Forms()
        self._counters = Counters(p4info, memory.counters)
        self._meters = Meters(p4info, memory.meters)
        self._groups = MulticastGroups(engine)
        self._profiles = {
            schema.id: Profile(schema, memory.profiles.get(schema.name) or Choices(handles=0))
            for schema in blueprint.profiles
        }
        self._tables: dict[int, TableEntries | AbsentTable] = {
            info.preamble.id: AbsentTable(info.preamble.name) for info in p4info.tables
        }
        for schema in blueprint.tables:
            table, profile = memory.tables[schema.name], self._profiles.get(schema.profile_id)
            self._tables[schema.id] = TableEntries(schema, table, profile, clock)

    def trace(self, port: int, frame: bytes, now: float) -> list[Event]:
        memory = replace(self._memory, events=[])
        self.blueprint.traced_program.link(memory)(port, frame, now)
        return memory.events

    def write(self, update: p4r.Update) -> None:
        if self._forms.apply(update.SerializeToString()):
            return
        kind, entity = update.type, update.entity
        match entity.WhichOneof("entity"):
            case "table_entry":
                table = self._table(entity.table_entry)
                table.write(kind, entity.table_entry)
                if isinstance(table, TableEntries) and table.plain:
                    self._forms.learn(update, table.plain)
            case "packet_replication_engine_entry":
                self._groups.write(kind, entity.packet_replication_engine_entry)
            case "counter_entry":
                self._counters.write(kind, entity.counter_entry)
            case "meter_entry":
                self._meters.write(kind, entity.meter_entry)
            case "direct_counter_entry":
                counter = entity.direct_counter_entry
                self._table(counter.table_entry).write_counter(kind, counter)
            case "digest_entry":
                self.digests.write(kind, entity.digest_entry)
            case "action_profile_member":
                member = entity.action_profile_member
                self._profile(member.action_profile_id).write_member(kind, member)
            case "action_profile_group":
                group = entity.action_profile_group
                self._profile(group.action_profile_id).write_group(kind, group)
            case other:
                raise _no_such_entity(other)

    def read(self, wanted: p4r.Entity) -> Iterator[p4r.Entity]:
        match wanted.WhichOneof("entity"):
            case "table_entry":
                entry = wanted.table_entry
                for table in [self._table(entry)] if entry.table_id else self._tables.values():
                    yield from table.read(entry)
            case "packet_replication_engine_entry":
                yield from self._groups.read(wanted.packet_replication_engine_entry)
            case "counter_entry":
                yield from self._counters.read(wanted.counter_entry)
            case "meter_entry":
                yield from self._meters.read(wanted.meter_entry)
            case "direct_counter_entry":
                entry = wanted.direct_counter_entry.table_entry
                if wanted.direct_counter_entry.HasField("table_entry") and not entry.table_id:
                    raise StatusError(StatusCode.UNIMPLEMENTED, "the read needs a table id")
                yield from self._table(entry).read_counters(entry)
            case "digest_entry":
                yield from self.digests.read(wanted.digest_entry)
            case "action_profile_member":
                member = wanted.action_profile_member
                for profile in self._some_profiles(member.action_profile_id):
                    yield from profile.read_members(member)
            case "action_profile_group":
                group = wanted.action_profile_group
                for profile in self._some_profiles(group.action_profile_id):
                    yield from profile.read_groups(group)
            case "extern_entry":
                raise TargetError("externs cannot be read")
            case other:
                raise _no_such_entity(other)

    def run_timers(self, now: float) -> None:
        self.digests.run_timers(now)
        idle = [entry for table in self._tables.values() for entry in table.idle_entries(now)]
        for start in range(0, len(idle), IDLE_ENTRIES_PER_MESSAGE):
            notification = p4r.IdleTimeoutNotification(
                table_entry=idle[start : start + IDLE_ENTRIES_PER_MESSAGE], timestamp=int(now * 1e9)
            )
            self._send(p4r.StreamMessageResponse(idle_timeout_notification=notification))

    def _table(self, entry: p4r.TableEntry) -> TableEntries | AbsentTable:
        return by_id(self._tables, entry.table_id, "table")

    def _profile(self, number: int) -> Profile:
        return by_id(self._profiles, number, "action profile")

    def _some_profiles(self, number: int) -> Iterable[Profile]:
        return [self._profile(number)] if number else self._profiles.values()


def _no_such_entity(name: str | None) -> StatusError:
    if name is None:
        return TargetError("the entity is empty")
    if name == "direct_meter_entry":
        return InvalidArgumentError(f"the pipeline has no object for this {name}")
    if name == "register_entry":
        return StatusError(StatusCode.UNIMPLEMENTED, "as in bmv2, only frames reach registers")
    return UnsupportedError(f"the entity {name}")
