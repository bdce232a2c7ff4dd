"""The steps of a traced frame. Names are those of the program's JSON."""

from typing import NamedTuple


class Lookup(NamedTuple):
    """Of a table that has a key. On a miss, the action is the default.

    With an action profile it is the member's action, or `NoAction` if none runs.
    """

    table: str
    key: dict[str, int]
    hit: bool
    action: str
    arguments: dict[str, int]


class Selected(NamedTuple):
    """Follows the lookup that led to a selector's group. A member counts once for each weight."""

    selector: str
    hash: int
    position: int
    members: int


class Counted(NamedTuple):
    """In an indirect counter."""

    counter: str
    cell: int


class Digested(NamedTuple):
    digest: str
    values: tuple[int, ...]


class Multicast(NamedTuple):
    """Ingress chose this group, which may be empty."""

    group: int


class EgressBegan(NamedTuple):
    """The steps up to the next of these are of one copy. With no `Sent`, it was dropped."""

    port: int
    replica_id: int


class Sent(NamedTuple):
    port: int
    frame: bytes


Event = Lookup | Selected | Counted | Digested | Multicast | EgressBegan | Sent
