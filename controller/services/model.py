"""What signalling of any kind hands to the compiler."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address

from controller.config.model import Circuit, CorePort, NextHop

FRAMING_BYTES = 14 + 2 * 4  # on top of a service's MTU: the header, and two customer tags
LABEL_BYTES = 4
CONTROL_WORD_BYTES = 4


@dataclass(frozen=True, slots=True)
class Path:
    """A way out into the core, and its id in the switch."""

    id: int
    core_port: CorePort
    next_hop: NextHop

    @property
    def room(self) -> int:
        """The bytes that fit under the labels that this path pushes."""
        return self.core_port.mtu - LABEL_BYTES * len(self.next_hop.labels)

    def largest_frame(self, control_word: bool) -> int:
        """The longest customer frame that a pseudowire over this path carries."""
        return self.room - LABEL_BYTES - (CONTROL_WORD_BYTES if control_word else 0)


@dataclass(frozen=True, slots=True)
class Pseudowire:
    """A pseudowire that can forward."""

    in_label: int
    out_label: int
    control_word: bool
    path: Path


@dataclass(frozen=True, slots=True)
class Remote:
    """A discovered site: the pseudowire to it, or the fault that prevents one."""

    site_id: int
    pe: IPv4Address | IPv6Address
    in_label: int | None
    out_label: int | None
    control_word: bool
    pseudowire: Pseudowire | None
    fault: str | None

    def __str__(self) -> str:
        return f"site {self.site_id} at {self.pe}"


@dataclass(frozen=True, slots=True)
class Vsi:
    """One customer's bridge. Its members are keyed by logical port."""

    id: int
    mtu: int
    qualified: bool
    members: dict[int, Circuit | Pseudowire]
