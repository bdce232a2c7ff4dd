"""The test program `programs/courier.p4`, and the frames that it takes and makes."""

from functools import partial
from typing import NamedTuple

from finsy.proto import p4r

from tests.support.embedded import pipeline_config
from tests.unit.embedded.client import action_call, meter_entry, named, table_entry
from tests.unit.embedded.sorter import ADDRESSES, PROGRAMS

CONFIG = pipeline_config(PROGRAMS / "courier.json", PROGRAMS / "courier.p4info.txtpb")
P4INFO = CONFIG.p4info

ETHERNET = ADDRESSES + bytes.fromhex("88b6")
OPERATIONS = 16

entry = partial(table_entry, P4INFO)
meter = partial(meter_entry, P4INFO)
call = partial(action_call, P4INFO)


def member(profile, number, *action):
    """`action` is a name and arguments, if there is one."""
    fields = {"member_id": number, "action": call(*action) if action else None}
    return p4r.Entity(action_profile_member=_in(profile) | fields)


def group(profile, number, weights=None, **fields):
    members = [{"member_id": each, "weight": weight} for each, weight in (weights or {}).items()]
    fields |= {"group_id": number, "members": members}
    return p4r.Entity(action_profile_group=_in(profile) | fields)


def pointing(table, key, **choice):
    """`choice` is `member_id`, `group_id` or `action_set`."""
    entity = entry(table, key)
    ((name, value),) = choice.items()
    if name == "action_set":
        value = {"action_profile_actions": [{"action": a, "weight": w} for a, w in value]}
    entity.table_entry.action.CopyFrom(p4r.TableAction(**{f"action_profile_{name}": value}))
    return entity


def _in(profile):
    return {"action_profile_id": named(P4INFO.action_profiles, profile).preamble.id}


def labelled(
    origin=0, target=0, flow=None, operation=0, lane=0, distance=0, service=0, depot=0, padding=0
):
    head = (flow is not None) << 7 | operation << 3 | lane
    addresses = (service << 128 | origin) << 132 | depot << 128 | target
    tail = b"" if flow is None else (flow << 3).to_bytes(2)
    return ETHERNET + bytes([head, distance]) + addresses.to_bytes(33) + tail + bytes(padding)


class Slip(NamedTuple):
    van: int
    dock: int
    shelf: int
    colour: int
    routed: int
    stamped: int
    less: int
    signed_less: int
    same: int
    at_least: int
    result: int
    via: int
    stamp: int
    total: int
    sum: int


SLIP_WIDTHS = Slip(8, 8, 8, 2, 1, 1, 1, 1, 1, 1, 128, 128, 72, 128, 32)


def slip(frame):
    left = sum(SLIP_WIDTHS)
    bits = int.from_bytes(frame[len(ETHERNET) :][: left // 8])
    return Slip(*(bits >> (left := left - width) & (1 << width) - 1 for width in SLIP_WIDTHS))
