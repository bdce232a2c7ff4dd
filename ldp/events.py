"""What a speaker tells its owner."""

from ipaddress import IPv4Address, IPv4Network
from typing import Protocol

from ldp.values import MacWithdrawal, PseudowireFec, PseudowireState


class Events(Protocol):
    """A `peer` is an address given to `set_targets`. Any of these may call the speaker."""

    def pseudowire_changed(
        self, peer: IPv4Address, fec: PseudowireFec, state: PseudowireState, /
    ) -> None: ...

    def macs_withdrawn(
        self, peer: IPv4Address, fec: PseudowireFec, withdrawal: MacWithdrawal, /
    ) -> None: ...

    def target_changed(self, peer: IPv4Address, fault: str | None, /) -> None: ...

    def neighbor_changed(
        self, lsr_id: IPv4Address, addresses: frozenset[IPv4Address], /
    ) -> None: ...

    def prefix_changed(
        self, lsr_id: IPv4Address, prefix: IPv4Network, label: int | None, /
    ) -> None: ...
