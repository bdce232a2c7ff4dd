"""Builds a table, with its default and constant entries, from its JSON."""

from collections.abc import Mapping, Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.state.tables import Action, Entry, KeyField, Match, Table, prefix_mask
from bmv2_env.embedded.translate.layout import Layout
from bmv2_env.embedded.translate.source import Json

MATCH_KINDS = ("exact", "lpm", "ternary")

# In the JSON the lowest number wins, and in P4Runtime the highest.
MAX_PRIORITY = 2**31 - 1


def build_table(spec: Json, layout: Layout, all_actions: Mapping[int, Json]) -> Table:
    if spec["type"] != "simple":
        raise UnsupportedError(f"action profiles (on {spec['name']})")
    key = _key(spec, layout)
    actions = {int(number): _action(all_actions[number]) for number in spec["action_ids"]}
    default = _entry(Match(0, 0), spec["default_entry"], actions)
    table = Table(spec["name"], key, list(actions.values()), default, int(spec["max_size"]))
    for entry in spec.get("entries", ()):
        table.insert(_entry(_match(key, entry), entry["action_entry"], actions))
    table.constant = "entries" in spec
    return table


def _key(spec: Json, layout: Layout) -> list[KeyField]:
    key: list[KeyField] = []
    shift = 0
    for part in reversed(spec["key"]):
        if part["match_type"] not in MATCH_KINDS:
            raise UnsupportedError(f"{part['match_type']} matches (in {spec['name']})")
        if part.get("mask") is not None:
            raise UnsupportedError(f"masked keys (in {spec['name']})")
        width = layout.field(part["target"]).width
        if part["match_type"] == "lpm" and width % 8:
            raise UnsupportedError(f"lpm matches on part of a byte (in {spec['name']})")
        key.insert(0, KeyField(part["match_type"], width, shift))
        shift += width
    return key


def _action(spec: Json) -> Action:
    widths = tuple(int(parameter["bitwidth"]) for parameter in spec["runtime_data"])
    return Action(int(spec["id"]), spec["name"], widths)


def _entry(match: Match, call: Json, actions: Mapping[int, Action]) -> Entry:
    action = actions[call["action_id"]]
    arguments = zip(call["action_data"], action.widths, strict=True)
    return Entry(match, action.id, tuple(int(text, 16) % (1 << width) for text, width in arguments))


def _match(key: Sequence[KeyField], entry: Json) -> Match:
    value = mask = 0
    for field, part in zip(key, entry["match_key"], strict=True):
        field_mask = prefix_mask(int(part.get("prefix_length", field.width)), field.width)
        if "mask" in part:
            field_mask &= int(part["mask"], 16)
        value |= (int(part["key"], 16) & field_mask) << field.shift
        mask |= field_mask << field.shift
    ranked = any(field.kind == "ternary" for field in key)
    return Match(value, mask, MAX_PRIORITY - int(entry["priority"]) if ranked else 0)
