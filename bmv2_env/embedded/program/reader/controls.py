"""Tables, with their default and constant entries, and conditionals."""

from collections.abc import Mapping, Sequence

from bmv2_env.embedded.errors import UnsupportedError
from bmv2_env.embedded.program.controls import (
    NO_ACTION,
    Action,
    ActionProfile,
    Branch,
    Call,
    Control,
    KeyPart,
    Match,
    Table,
    prefix_mask,
)
from bmv2_env.embedded.program.reader.expressions import Operands
from bmv2_env.embedded.program.reader.graphs import Json, Order
from bmv2_env.embedded.program.reader.headers import Headers

MATCH_KINDS = ("exact", "lpm", "ternary")
HIT, MISS = "__HIT__", "__MISS__"

# In the JSON the lowest number wins, and in P4Runtime the highest.
MAX_PRIORITY = 2**31 - 1


class ControlReader:
    def __init__(
        self,
        spec: Json,
        headers: Headers,
        actions: Mapping[int, Action],
        profiles: Mapping[str, ActionProfile],
    ) -> None:
        self._start = spec["init_table"]
        self._tables = {table["name"]: table for table in spec["tables"]}
        self._branches = {branch["name"]: branch for branch in spec["conditionals"]}
        self._headers = headers
        self._actions = actions
        self._profiles = profiles
        self._order = Order(
            {
                n: [*s["next_tables"].values(), s["base_default_next"]]
                for n, s in self._tables.items()
            }
            | {n: [s["true_next"], s["false_next"]] for n, s in self._branches.items()},
            "control",
        )

    def read(self) -> Control:
        nodes = tuple(
            self._branch(self._branches[n]) if n in self._branches else self._table(self._tables[n])
            for n in self._order.names
        )
        return Control(nodes, self._order.position(self._start))

    def _branch(self, spec: Json) -> Branch:
        condition = Operands(self._headers).value(spec["expression"])
        position = self._order.position
        return Branch(condition, position(spec["true_next"]), position(spec["false_next"]))

    def _table(self, spec: Json) -> Table:
        key = self._key(spec)
        actions = {int(number): self._actions[number] for number in spec["action_ids"]}
        default = spec.get("default_entry")
        position, following = self._order.position, spec["next_tables"]
        after_action: dict[int, int | None] = {}
        after_lookup = None
        if HIT in following:
            after_lookup = position(following[MISS]), position(following[HIT])
        else:
            after_action = {n: position(following[action.name]) for n, action in actions.items()}
            after_action[NO_ACTION] = position(spec["base_default_next"])
        entries = tuple(
            (_match(key, entry), _call(entry["action_entry"], actions))
            for entry in spec.get("entries", ())
        )
        return Table(
            name=spec["name"],
            key=key,
            actions=tuple(actions.values()),
            size=int(spec["max_size"]),
            default=_call(default, actions) if default else Call(NO_ACTION, ()),
            constant_default=bool(default and default.get("action_entry_const")),
            constant_entries=entries if "entries" in spec else None,
            counted=bool(spec["with_counters"]),
            ages=bool(spec["support_timeout"]),
            profile=None if spec["type"] == "simple" else self._profiles[spec["action_profile"]],
            after_action=after_action,
            after_lookup=after_lookup,
        )

    def _key(self, spec: Json) -> tuple[KeyPart, ...]:
        key: list[KeyPart] = []
        shift = 0
        for part in reversed(spec["key"]):
            kind = part["match_type"]
            if kind not in MATCH_KINDS:
                raise UnsupportedError(f"{kind} matches (in {spec['name']})")
            if part.get("mask") is not None:
                raise UnsupportedError(f"masked keys (in {spec['name']})")
            field = self._headers.field(part["target"])
            if kind == "lpm" and field.width % 8:
                raise UnsupportedError(f"lpm matches on part of a byte (in {spec['name']})")
            key.append(KeyPart(part.get("name") or ".".join(part["target"]), kind, field, shift))
            shift += field.width
        return tuple(reversed(key))


def _call(spec: Json, actions: Mapping[int, Action]) -> Call:
    action = actions[spec["action_id"]]
    arguments = zip(spec["action_data"], action.widths, strict=True)
    return Call(action.id, tuple(int(text, 16) % (1 << width) for text, width in arguments))


def _match(key: Sequence[KeyPart], entry: Json) -> Match:
    value = mask = 0
    for part, given in zip(key, entry["match_key"], strict=True):
        width = part.field.width
        part_mask = prefix_mask(int(given.get("prefix_length", width)), width)
        if "mask" in given:
            part_mask &= int(given["mask"], 16)
        value |= (int(given["key"], 16) & part_mask) << part.shift
        mask |= part_mask << part.shift
    ranked = any(part.kind == "ternary" for part in key)
    return Match(value, mask, MAX_PRIORITY - int(entry["priority"]) if ranked else 0)
