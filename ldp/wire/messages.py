"""Messages as values."""

from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import NamedTuple

from ldp.values import MacWithdrawal
from ldp.wire.fec import Element, Group, Pseudowire
from ldp.wire.framing import Kind

HIGHEST_LABEL = 0xFFFFF
FIRST_UNRESERVED_LABEL = 16
NULL_LABELS = (0, 3)  # explicit and implicit

# These name the receiver's label, so FEC 129 is as in the receiver's mapping.
ABOUT_RECEIVERS_LABEL = (Kind.REQUEST, Kind.RELEASE, Kind.ABORT)

TARGETED = 0x8000
REQUEST_TARGETED = 0x4000
FATAL_ERROR = 0x80000000
STATUS_CODE = 0x3FFFFFFF
FLUSH_CUSTOMER_MACS = 0x80
FLUSH_FROM_SENDER = 0x40


class Hello(NamedTuple):
    hold_time: int
    targeted: bool
    transport_address: IPv4Address | None


class Initialization(NamedTuple):
    keepalive_time: int
    longest_pdu: int
    receiver: IPv4Address
    receiver_label_space: int = 0


@dataclass(frozen=True)
class KeepAlive:
    pass


class Notification(NamedTuple):
    code: int
    fatal: bool = False
    about_id: int = 0
    about_type: int = 0


class StatusChange(NamedTuple):
    """A notification of pseudowire status."""

    element: Pseudowire | Group
    status: int


class Addresses(NamedTuple):
    addresses: tuple[IPv4Address, ...]
    withdrawn: bool = False


class MacFlush(NamedTuple):
    element: Pseudowire
    withdrawal: MacWithdrawal


class LabelMessage(NamedTuple):
    kind: Kind
    elements: tuple[Element, ...]
    label: int | None = None
    code: int | None = None
    pw_status: int | None = None
    switching_points: tuple[bytes, ...] = ()
    request_id: int | None = None


Message = (
    Hello
    | Initialization
    | KeepAlive
    | Notification
    | StatusChange
    | Addresses
    | MacFlush
    | LabelMessage
)
