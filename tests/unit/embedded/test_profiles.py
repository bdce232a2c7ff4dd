"""Action profiles, where no recording of bmv2 can hold them: limits, faults and traces."""

from collections import Counter

import pytest
from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded import BatchError, Device
from bmv2_env.embedded.dataplane import load_in_python
from bmv2_env.embedded.device import ENTITIES_PER_TURN
from bmv2_env.embedded.errors import TargetError
from bmv2_env.embedded.events import Lookup, Selected
from bmv2_env.embedded.translate.hashes import crc16
from tests.support.embedded import push
from tests.unit.embedded import courier
from tests.unit.embedded.client import delete, insert, modify
from tests.unit.embedded.courier import call, group, labelled, member, pointing

SERVICE = {"service": 0}


class Courier:
    """A device whose engine can be left short of handles or of room."""

    def __init__(self, handles=None):
        def load(*arguments):
            dataplane = load_in_python(*arguments)
            self.choices = dataplane.memory.profiles["vans"]
            self.choices.handles = handles or self.choices.handles
            return dataplane

        self.device = Device(load=load)
        push(self.device, courier.CONFIG)

    def write(self, *updates):
        self.device.write(p4r.WriteRequest(updates=updates))

    def refusal(self, update):
        with pytest.raises(BatchError) as raised:
            self.write(update)
        return raised.value.results[0]

    def read(self, entity):
        return self.device.read(p4r.ReadRequest(entities=[entity]))

    def van(self, **fields):
        [(_, frame)] = self.device.process(1, labelled(**fields))
        return courier.slip(frame).van

    def vans(self):
        return Counter(self.van(origin=origin) for origin in range(256))

    def refuse_more_calls_than(self, most):
        unlimited = self.choices.set

        def limited(handle, calls):
            if len(calls) > most:
                raise TargetError("no room")
            unlimited(handle, calls)

        self.choices.set = limited


@pytest.fixture
def switch():
    """Service 0 goes to group 1, in which van 2 has three times the weight of van 1."""
    switch = Courier()
    switch.write(
        *(insert(member("vans", number, "load", number, 0)) for number in (1, 2, 3)),
        insert(group("vans", 1, {1: 1, 2: 3})),
        insert(pointing("returns", SERVICE, group_id=1)),
    )
    return switch


def test_frames_are_shared_by_weight_and_follow_a_changed_member(switch):
    assert switch.vans() == {1: 64, 2: 192}
    switch.write(modify(member("vans", 2, "load", 9, 0)))
    assert switch.vans() == {1: 64, 9: 192}


@pytest.mark.parametrize(
    ("flow", "hashed"), [(None, (7 << 3 | 2) << 5), (9, (7 << 13 | 9) << 3 | 2)]
)
def test_a_trace_tells_the_hash_and_the_members_action(switch, flow, hashed):
    events = switch.device.trace(1, labelled(origin=7, flow=flow, lane=2))
    hashed = crc16(hashed.to_bytes(17 if flow is None else 18))
    at = events.index(Selected("vans", hashed, hashed % 4, 4))
    arguments = {"van": 2 if hashed % 4 else 1, "via": 0}
    assert events[at - 1] == Lookup("returns", SERVICE, True, "load", arguments)
    assert Lookup("docking", {"depot": 0}, False, "NoAction", {}) in events


def test_an_emptied_group_is_a_hit_that_runs_nothing(switch):
    switch.write(modify(group("vans", 1)))
    events = switch.device.trace(1, labelled())
    assert Lookup("returns", SERVICE, True, "NoAction", {}) in events
    assert not any(isinstance(each, Lookup) and each.table == "routes" for each in events)
    assert switch.vans() == {0: 256}


def test_a_refused_move_to_an_empty_group_keeps_the_old_one_in_use(switch):
    switch.write(insert(group("vans", 2)))
    assert "empty" in str(switch.refusal(modify(pointing("returns", SERVICE, group_id=2))))
    assert "in use" in str(switch.refusal(delete(group("vans", 1))))
    switch.write(delete(group("vans", 2)))


def test_a_group_that_the_engine_has_no_room_for_changes_nothing(switch):
    before = [*switch.read(member("vans", 0)), *switch.read(group("vans", 0))]
    switch.refuse_more_calls_than(4)
    assert switch.refusal(modify(group("vans", 1, {3: 5}))).code == StatusCode.UNKNOWN
    assert [*switch.read(member("vans", 0)), *switch.read(group("vans", 0))] == before
    switch.write(delete(member("vans", 3)))


def test_a_member_changes_everywhere_or_nowhere(switch):
    switch.write(insert(pointing("returns", {"service": 1}, member_id=2)))
    switch.refuse_more_calls_than(1)
    switch.refusal(modify(member("vans", 2, "load", 9, 0)))
    assert (switch.van(service=1), switch.vans()) == (2, {1: 64, 2: 192})
    assert list(switch.read(member("vans", 2))) == [member("vans", 2, "load", 2, 0)]


def test_action_sets_give_their_handles_back():
    switch = Courier(handles=2)

    def served(service, van):
        return pointing("returns", {"service": service}, action_set=[(call("load", van, 0), 1)])

    switch.write(insert(served(0, 1)))
    for van in range(2, 9):
        assert switch.refusal(insert(served(0, van))).code == StatusCode.ALREADY_EXISTS
        assert switch.refusal(modify(served(1, van))).code == StatusCode.NOT_FOUND
        switch.write(modify(served(0, van)), insert(served(1, van)))
        assert "full" in str(switch.refusal(insert(served(2, van))))
        switch.write(delete(served(1, van)))
        assert switch.van() == van
    assert list(switch.choices.calls) in ([0], [1])


def test_a_long_read_leaves_out_action_sets_that_are_deleted_meanwhile():
    switch = Courier()
    routes = [
        pointing("routes", {"target": (number, 128)}, action_set=[(call("send", 2), 1)])
        for number in range(ENTITIES_PER_TURN + 2)
    ]
    switch.write(*map(insert, routes))
    reading = switch.read(courier.entry("routes", {}))
    first = next(reading)
    switch.write(delete(routes[-2]))
    assert [first, *reading] == [*routes[:-2], routes[-1]]


def test_a_weight_that_would_fill_the_memory_is_refused():
    switch = Courier()
    switch.write(insert(member("docks", 1, "dock_at", 1)))
    refusal = switch.refusal(insert(group("docks", 1, {1: 2**31 - 1})))
    assert refusal.code == StatusCode.RESOURCE_EXHAUSTED


@pytest.mark.parametrize("watch", [{"watch": 2}, {"watch_port": b"\0\2"}])
def test_a_watch_port_is_refused_by_name(switch, watch):
    watching = group("vans", 1)
    watching.action_profile_group.members.add(member_id=1, weight=1, **watch)
    refusal = switch.refusal(modify(watching))
    assert refusal.code == StatusCode.UNIMPLEMENTED
    assert "watch ports" in str(refusal)
