"""Attachment circuits: one alone, those of a VPLS, and the list of a site or pool."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from operator import or_
from typing import Annotated, Any, TypeVar

from bgp import ENCAPSULATIONS
from controller.config.common import MAC, PORT, TPID, integer, span
from controller.config.fields import Keys, ListOf, Scalar, Section, Shorthand, keys_of
from controller.config.patterns import keywords
from controller.config.problems import quote
from controller.config.rules import Either, Findings, Needs, Record, Rule, column, repeats

T = TypeVar("T")

TAGGED_MODE, RAW_MODE = 4, 5  # of RFC 4448; old routers use these types for VPLS too
ETHERNET_ENCAPSULATIONS = (TAGGED_MODE, RAW_MODE)
IP_INTERWORKING = 11
CIRCUIT_TYPES = {name: ENCAPSULATIONS[name] for name in ("ethernet", "ethernet-vlan", "ip")}
MOST_CIRCUITS = 4094  # of one site, whose status vector must fit an UPDATE

_OTHER_MEDIA = ("frame-relay", "atm", "ppp", "hdlc", "cisco", "tdm", "satop", "ces", "sonet")


def encapsulation(text: str) -> int:
    if (name := text.lower()) in CIRCUIT_TYPES:
        return CIRCUIT_TYPES[name]
    if name.startswith(_OTHER_MEDIA):
        raise ValueError(f"a P4 switch has only Ethernet ports, so no {quote(text)} circuits")
    raise ValueError(f"expected ethernet, ethernet-vlan or ip, found {quote(text)}")


def _ethernet_mode(text: str) -> int:
    if (number := encapsulation(text)) == IP_INTERWORKING:
        raise ValueError("IP interworking is signalled by BGP alone: use 'type: vpws'")
    return number


def flatten(groups: Iterable[Iterable[T]]) -> tuple[T, ...]:
    return tuple(chain.from_iterable(groups))


def as_bits(spans: Iterable[range]) -> int:
    """The numbers in some ranges as the bits of one, which costs the same however long they are."""
    return reduce(or_, ((1 << each.stop) - (1 << each.start) for each in spans), 0)


_MODES = {CIRCUIT_TYPES[name]: name for name in ("ethernet", "ethernet-vlan")}
ETHERNET_MODE = Scalar(_ethernet_mode, keywords(*_MODES.values()), _MODES.get)
FRAMES = integer(1, 10**9)
MAC_LIMIT = integer(0, 10_000_000)
VLAN = integer(1, 4094)
VLANS = ListOf(span(1, 4094), flatten, allow_empty=False)


@dataclass(frozen=True, slots=True)
class StormControl:
    """A limit on the BUM frames that one attachment circuit floods."""

    rate: Annotated[int, FRAMES]  # per second
    burst: Annotated[int, FRAMES]


def _storm_control(rate: int, burst: int | None = None) -> StormControl:
    return StormControl(rate, burst or max(rate // 10, 10))


def _static_mac(mac: Annotated[int, MAC], vlan: Annotated[int, VLAN] = 0) -> tuple[int, int]:
    return vlan, mac


STORM_CONTROL = Shorthand(Section("'storm_control'", StormControl, make=_storm_control), "rate")
STATIC_MAC = Section("a static MAC", _static_mac)


@dataclass(frozen=True, slots=True)
class AttachmentCircuit:
    """A whole port, or the frames on it with one or two service-delimiting tags."""

    port: Annotated[int, PORT]
    vlan: Annotated[int | None, VLAN] = None
    inner_vlan: Annotated[int | None, VLAN] = None
    tpid: Annotated[int, TPID] = 0x8100  # of the outer tag that we push
    mac_limit: Annotated[int | None, MAC_LIMIT] = None
    # Each a customer VLAN, or 0, and a MAC.
    static_macs: Annotated[tuple[tuple[int, int], ...], ListOf(Shorthand(STATIC_MAC, "mac"))] = ()
    storm_control: Annotated[StormControl | None, STORM_CONTROL] = None
    keeps_tag: bool = False
    ce_mac: int | None = None  # under IP interworking; None to learn it

    @property
    def tags(self) -> tuple[int, ...]:
        return tuple(tag for tag in (self.vlan, self.inner_vlan) if tag is not None)

    def __str__(self) -> str:
        tags = ".".join(map(str, self.tags))
        return f"port {self.port} vlan {tags}" if tags else f"port {self.port}"


def _one_for_each_vlan(vlan: tuple[int, ...] = (), **same: Any) -> list[AttachmentCircuit]:
    return [AttachmentCircuit(vlan=tag, **same) for tag in vlan or [None]]


_TAG_RULES = [Needs("inner_vlan", "vlan"), Needs("tpid", "vlan")]
_LONE_KEYS = keys_of(AttachmentCircuit, "port", "vlan", "inner_vlan", "tpid")
_BRIDGED_KEYS = keys_of(AttachmentCircuit) | {"vlan": VLANS}
LONE_CIRCUIT = Section("a circuit", AttachmentCircuit, _TAG_RULES, keys=_LONE_KEYS)
CIRCUIT = Section("a circuit", AttachmentCircuit, _TAG_RULES, _one_for_each_vlan, _BRIDGED_KEYS)

_PORTS = ListOf(span(0, 510), flatten, allow_empty=False)
LIST_KEYS: Keys = {"port": PORT, "vlans": VLANS, "tpid": TPID, "ports": _PORTS}
LIST_RULES: list[Rule] = [Either(("port", "vlans"), ("ports",)), Needs("tpid", "vlans")]


def take_list(keys: dict[str, Any]) -> list[AttachmentCircuit]:
    """Takes the `LIST_KEYS` out of a site's or pool's keys, and makes its circuits of them."""
    same = {key: keys.pop(key) for key in LIST_KEYS if key in keys}
    ports, vlans = same.pop("ports", ()), same.pop("vlans", ())
    return [*(AttachmentCircuit(vlan=tag, **same) for tag in vlans), *map(AttachmentCircuit, ports)]


def count_as_read(entry: Record) -> int:
    return sum(map(len, (*entry.list_at("vlans"), *entry.list_at("ports"))))


def spans_as_read(entry: Record) -> dict[str, list[range]]:
    """The `vlans` and `ports` of a site or pool, leaving out what was refused."""
    is_too_long = count_as_read(entry) > MOST_CIRCUITS
    return {
        "vlans": [] if is_too_long or entry.get("port") is None else [*entry.list_at("vlans")],
        "ports": [] if is_too_long else [*entry.list_at("ports")],
    }


def length_as_read(entry: Record) -> int:
    return sum(map(len, flatten(spans_as_read(entry).values())))


def list_as_read(entry: Record) -> list[AttachmentCircuit]:
    """The circuits of a site or pool. Count them first: a short range stands for thousands."""
    return take_list(entry.values | {k: flatten(v) for k, v in spans_as_read(entry).items()})


def check_lists(what: str, service: Record) -> Findings:
    """`what` is "site" or "pool"."""
    entries = service.list_at(f"{what}s")
    yield from repeats(what, column(entries, f"{what}_id"))
    for line, entry in entries.located:
        if (count := count_as_read(entry)) > MOST_CIRCUITS:
            yield line, f"a {what} has at most {MOST_CIRCUITS} circuits, not {count}"
        if entry.given("ports") and service.get("encapsulation") == TAGGED_MODE:
            yield entry.lines["ports"], "'ethernet-vlan' needs 'port' and 'vlans', not whole ports"
