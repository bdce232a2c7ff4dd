"""Tables, with their default and constant entries, and conditionals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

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
from bmv2_env.embedded.program.expressions import Constant, Operation, Operator
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.program.reader.expressions import Operands
from bmv2_env.embedded.program.reader.graphs import Json, Order
from bmv2_env.embedded.program.reader.headers import Headers
from bmv2_env.embedded.program.statements import Assign

MATCH_KINDS = ("exact", "lpm", "ternary")
HIT, MISS = "__HIT__", "__MISS__"

# In the JSON the lowest number wins, and in P4Runtime the highest.
MAX_PRIORITY = 2**31 - 1


class _Masking(NamedTuple):
    table: str

    def __str__(self) -> str:
        return self.table


_Node = str | _Masking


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
        # p4c copies an action for each table. A profile's members run the last copy, as in bmv2.
        self._shared = {
            (table["action_profile"], actions[number].name): actions[number]
            for table in spec["tables"]
            if table["type"] != "simple"
            for number in table["action_ids"]
        }
        # Two nodes stand for a table with masked keys. The first masks them, into scratch fields.
        self._masked = {
            name: {at: headers.add_scratch(field.width) for at, field, _ in self._masks(table)}
            for name, table in self._tables.items()
        }
        following = {
            name: [*table["next_tables"].values(), table["base_default_next"]]
            for name, table in self._tables.items()
        } | {name: [each["true_next"], each["false_next"]] for name, each in self._branches.items()}
        edges: dict[_Node, list[_Node | None]] = {
            _Masking(name): [name] for name, scratch in self._masked.items() if scratch
        }
        edges.update((name, list(map(self._entrance, after))) for name, after in following.items())
        self._order = Order(edges, "control")

    def read(self) -> Control:
        return Control(tuple(map(self._node, self._order.names)), self._position(self._start))

    def _entrance(self, name: str | None) -> _Node | None:
        return _Masking(name) if name is not None and self._masked.get(name) else name

    def _position(self, name: str | None) -> int | None:
        return self._order.position(self._entrance(name))

    def _node(self, name: _Node) -> Table | Branch:
        if isinstance(name, _Masking):
            return self._masking(name.table)
        if name in self._branches:
            return self._branch(self._branches[name])
        return self._table(self._tables[name])

    def _branch(self, spec: Json) -> Branch:
        condition = Operands(self._headers).value(spec["expression"])
        position = self._position
        return Branch(condition, position(spec["true_next"]), position(spec["false_next"]))

    def _masks(self, table: Json) -> Iterator[tuple[int, Field, int]]:
        for at, part in enumerate(table["key"]):
            if part.get("mask") is not None:
                yield at, self._headers.field(part["target"]), int(part["mask"], 16)

    def _masking(self, table: str) -> Table:
        """Like the tables in which p4c wraps bare statements."""
        body = tuple(
            Assign(self._masked[table][at], Operation(Operator.BIT_AND, field, Constant(mask)))
            for at, field, mask in self._masks(self._tables[table])
        )
        action = Action(max(self._actions) + 1, "mask the key", (), (), body)
        return Table(
            name=f"the masks of {table}",
            key=(),
            actions=(action,),
            size=0,
            default=Call(action.id, ()),
            constant_default=True,
            constant_entries=None,
            counted=False,
            ages=False,
            profile=None,
            after_action=dict.fromkeys((action.id, NO_ACTION), self._order.position(table)),
            after_lookup=None,
        )

    def _table(self, spec: Json) -> Table:
        key = self._key(spec)
        actions = {int(number): self._action(spec, number) for number in spec["action_ids"]}
        default = spec.get("default_entry")
        position, following = self._position, spec["next_tables"]
        after_action: dict[int, int | None] = {}
        after_lookup = None
        if HIT in following:
            after_lookup = position(following[MISS]), position(following[HIT])
        else:
            after_action = {each.id: position(following[each.name]) for each in actions.values()}
            after_action[NO_ACTION] = position(spec["base_default_next"])
        masked_out = sum((~mask & f.mask) << key[at].shift for at, f, mask in self._masks(spec))
        entries = tuple(
            (_match(key, entry, masked_out), _call(entry["action_entry"], actions))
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

    def _action(self, table: Json, number: int) -> Action:
        action = self._actions[number]
        return self._shared.get((table.get("action_profile"), action.name), action)

    def _key(self, spec: Json) -> tuple[KeyPart, ...]:
        key: list[KeyPart] = []
        shift = 0
        for at, part in reversed(list(enumerate(spec["key"]))):
            kind = part["match_type"]
            if kind not in MATCH_KINDS:
                raise UnsupportedError(f"{kind} matches (in {spec['name']})")
            field = self._masked[spec["name"]].get(at) or self._headers.field(part["target"])
            if kind == "lpm" and field.width % 8:
                raise UnsupportedError(f"lpm matches on part of a byte (in {spec['name']})")
            key.append(KeyPart(part.get("name") or ".".join(part["target"]), kind, field, shift))
            shift += field.width
        return tuple(reversed(key))


def _call(spec: Json, actions: Mapping[int, Action]) -> Call:
    action = actions[spec["action_id"]]
    arguments = zip(spec["action_data"], action.widths, strict=True)
    return Call(action.id, tuple(int(text, 16) % (1 << width) for text, width in arguments))


def _match(key: Sequence[KeyPart], entry: Json, masked_out: int) -> Match:
    value = mask = 0
    for part, given in zip(key, entry["match_key"], strict=True):
        width = part.field.width
        part_mask = prefix_mask(int(given.get("prefix_length", width)), width)
        if "mask" in given:
            part_mask &= int(given["mask"], 16)
        value |= (int(given["key"], 16) & part_mask) << part.shift
        mask |= part_mask << part.shift
    ranked = any(part.kind == "ternary" for part in key)
    return Match(value & ~masked_out, mask, MAX_PRIORITY - int(entry["priority"]) if ranked else 0)
