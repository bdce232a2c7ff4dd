"""A service as a whole, put together from each PE's view of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple

from controller.management.rows import Row
from controller.tools.graph.survey import Answer

Name = int | str | None  # a site id, or a name in LDP or L2TP


class End(NamedTuple):
    pe: str
    site: Name
    row: Row | None  # None if its PE was not asked, or does not have this pseudowire
    asked: bool

    @property
    def fault(self) -> str | None:
        if self.row is None:
            return "it has no such pseudowire" if self.asked else None
        return None if self.row["state"] == "up" else self.row["reason"] or "no reason is given"

    def value(self, field: str) -> object:
        return self.row[field] if self.row else None


class Wire(NamedTuple):
    one: End
    other: End

    @property
    def is_up(self) -> bool:
        return not (self.one.fault or self.other.fault)

    @property
    def is_spoke(self) -> bool:
        return any(end.value("spoke") for end in self)

    def labels_to(self, receiver: End) -> list[object]:
        """As sent, then as received if that differs, as it does across a border."""
        sender = self.other if receiver is self.one else self.one
        both = sender.value("out_label"), receiver.value("in_label")
        return [label for label in dict.fromkeys(both) if label is not None]


class Pe(NamedTuple):
    address: str
    answer: Answer | None  # None if it was not asked
    sites: tuple[Name, ...]


@dataclass(frozen=True)
class Service:
    name: str
    pes: list[Pe]
    wires: list[Wire]


def assemble(name: str, answers: Iterable[Answer]) -> Service:
    by_address = {each.router_id: each for each in answers}
    rows = {
        (address, row["local_site"], row["remote_pe"], row["remote_site"], row["signalling"]): row
        for address, answer in by_address.items()
        for row in answer.pseudowires
    }
    # A PE may have the far end under another name, so only one with the service can deny it.
    asked = {address for address, answer in by_address.items() if answer.service}
    wires, seen = [], set()
    sites: dict[str, dict[Name, None]] = {address: {} for address in asked}
    for key, row in rows.items():
        near, local, far, remote, signalling = key
        if key not in seen:
            seen.add(mirror := (far, remote, near, local, signalling))
            ends = End(near, local, row, True), End(far, remote, rows.get(mirror), far in asked)
            wires.append(Wire(*sorted(ends, key=_end_order)))
            sites.setdefault(far, {})[remote] = None
    pes = [
        Pe(address, by_address.get(address), tuple(sites[address]))
        for address in sorted(sites, key=_address_order)
    ]
    return Service(name, pes, sorted(wires, key=lambda wire: [*map(_end_order, wire)]))


def _address_order(text: str) -> tuple[int, int]:
    address = ip_address(text)
    return address.version, int(address)


def _end_order(end: End) -> tuple[tuple[int, int], int, str]:
    return _address_order(end.pe), len(str(end.site)), str(end.site)
