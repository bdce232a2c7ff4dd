"""Random frames and writes for the courier. They need no switch, so any two can be compared."""

from finsy.proto import p4r

from tests.interop.equivalence.frames import sometimes_damaged
from tests.interop.equivalence.profile_calls import GROUP_IDS, MEMBER_IDS, ProfileCalls
from tests.interop.equivalence.session import PORTS
from tests.unit.embedded import courier
from tests.unit.embedded.client import delete, digest_entry, insert, modify, named

ENTRIES_KEPT = 40
EDGES = (0, 1, 2**63, 2**64 - 1, 2**64, 2**127 - 1, 2**127, 2**127 + 5, 2**128 - 1)


class CourierTraffic:
    """No group in use is ever empty, and a bucket either never refills or is always full."""

    def __init__(self, rng, one_shot=False):
        self._rng = rng
        self._calls = _WideCalls(rng, courier.P4INFO, one_shot=float(one_shot))
        self._profiles = [] if one_shot else courier.P4INFO.action_profiles
        self._entries = []

    def setup(self):
        calls = self._calls
        updates = [insert(digest_entry(courier.P4INFO, max_list_size=1))]
        for profile in self._profiles:
            members = self._rng.sample(MEMBER_IDS, len(MEMBER_IDS))
            updates += [insert(calls.member(profile, number)) for number in members]
            for number in GROUP_IDS:
                group = calls.group(profile, number, least=1)
                del group.action_profile_group.members[2:]  # so that it surely fits
                updates.append(insert(group))
        return updates + [self._new_entry() for _ in range(ENTRIES_KEPT)]

    def updates(self):
        """A few, of which some may be refused."""
        rng, calls = self._rng, self._calls
        updates = [delete(self._entries.pop(rng.randrange(ENTRIES_KEPT))), self._new_entry()]
        updates.append(modify(calls.with_other_action(rng.choice(self._entries))))
        updates.append(modify(rng.choice([self._default, self._meter])()))
        if self._profiles:
            profile = rng.choice(self._profiles)
            updates += [modify(calls.member(profile)), modify(calls.group(profile, least=1))]
            # If nothing uses the member, it goes, and comes back in another slot.
            member = calls.member(profile)
            updates += [delete(member), modify(calls.group(profile, least=1)), insert(member)]
        return updates

    def frame(self):
        """A port and a frame."""
        rng, value = self._rng, self._calls.value
        origin = rng.choice([value(128), rng.getrandbits(128)])
        frame = courier.labelled(
            origin=origin,
            target=rng.choice([value(128), value(128), rng.getrandbits(128), origin]),
            flow=rng.choice([None, rng.getrandbits(13)]),
            operation=rng.randrange(courier.OPERATIONS),
            lane=rng.randrange(6),
            distance=rng.choice([0, 1, 63, 64, 65, 127, 128, 255, rng.randrange(128)]),
            service=rng.choice([value(4), 4, 4]),
            depot=value(4),
            padding=rng.randrange(60),
        )
        return rng.choice(PORTS), sometimes_damaged(rng, frame)

    def _new_entry(self):
        """Its key is new, so that tables with few keys stay nearly full."""
        taken = [(each.table_entry.table_id, each.table_entry.match) for each in self._entries]
        while True:
            entry = self._calls.table_entry(self._rng.choice(courier.P4INFO.tables))
            if (entry.table_id, entry.match) not in taken:
                self._entries.append(p4r.Entity(table_entry=entry))
                return insert(self._entries[-1])

    def _default(self):
        table = named(courier.P4INFO.tables, self._rng.choice(["stamps", "regulars"]))
        entity = courier.entry(table.preamble.name, {}, is_default_action=True)
        return self._calls.with_other_action(entity) if self._rng.random() < 0.8 else entity

    def _meter(self):
        rng = self._rng
        cir, pir = rng.choice([(0, 0), (0, 0), (0, 10**12), (10**12, 10**12)])
        config = {"cburst": rng.randrange(400), "pburst": rng.randrange(900)}
        return courier.meter("tolls", rng.randrange(4), cir=cir, pir=pir, **config)


class _WideCalls(ProfileCalls):
    def value(self, width):
        """Wide values lie where words meet, and ports are those that can be watched."""
        if width > 64:
            return self._rng.choice(EDGES) % (1 << width)
        return self._rng.choice([*PORTS, 511]) if width == 9 else super().value(width)

    def with_other_action(self, entity):
        entry = p4r.TableEntry()
        entry.CopyFrom(entity.table_entry)
        self._choose_action(entry, self._tables[entry.table_id], barred_scope=None)
        return p4r.Entity(table_entry=entry)
