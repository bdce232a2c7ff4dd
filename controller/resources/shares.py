"""How much of a resource one VPN, or one remote PE, may take.

A holder may have so many for each one that is still free. One that is alone can therefore have
nearly all, and never the last of it. Only growth is refused.
"""

from ipaddress import ip_address
from typing import NamedTuple

from controller.model.faults import Code, Fault

PE_IN_VPN_PER_FREE_ONE = 4  # lower than its VPN's, which leaves room for the VPN's other PEs
PER_FREE_ONE = 16  # for a VPN, and for a PE in all VPNs together
SMALLEST_SHARE = 64

Holder = tuple[str | None, int | None]  # a VPN and a PE's id, where None stands for all


def vpn_of_service(name: str) -> str:
    return f"service {name}"


class Resource:
    """A pool or a table of the switch, and how much of it each holder has."""

    __slots__ = ("_held", "name", "size", "used")

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size = name, size
        self.used = 0  # by holders, and by the configuration
        self._held: dict[Holder, int] = {}

    @property
    def free(self) -> int:
        return max(self.size - self.used, 0)

    def held_by(self, pe: int) -> int:
        return self._held.get((None, pe), 0)

    def charge(self, vpn: str, pe: int | None, amount: int) -> None:
        """Puts some of what is used down to a PE in a VPN. A negative amount takes it off."""
        if pe is None:
            return
        held = self._held
        for holder in ((vpn, pe), (vpn, None), (None, pe)):
            if total := held.get(holder, 0) + amount:
                held[holder] = total
            else:
                held.pop(holder, None)

    def take(self, vpn: str, pe: int | None, amount: int) -> None:
        """Counts something as used, and charges for it."""
        self.used += amount
        self.charge(vpn, pe, amount)

    def shortage(self, vpn: str, pe: int | None, amount: int) -> "Shortage | None":
        """Why a PE may not have this much more in a VPN."""
        free = self.size - self.used - amount
        if self.used + amount <= PE_IN_VPN_PER_FREE_ONE * free or pe is None:
            return None
        for holder in ((vpn, pe), (vpn, None), (None, pe)):
            factor = PER_FREE_ONE if None in holder else PE_IN_VPN_PER_FREE_ONE
            held = self._held.get(holder)
            if held and held + amount > max(factor * free, SMALLEST_SHARE):
                return Shortage(self, vpn, pe, amount, holder)
        return None


Costs = tuple[tuple[Resource, int], ...]


class Claim(NamedTuple):
    """Whom a lease is for, and the table entries that come with it while it is in use."""

    vpn: str  # as a fault names it
    pe: int | None  # whose signalling asks for it; None if the configuration does
    entries: Costs = ()


class Shortage(NamedTuple):
    """A request that was refused, and the holder that has had its share."""

    resource: Resource
    vpn: str
    pe: int
    amount: int
    holder: Holder

    @property
    def is_over(self) -> bool:
        return self.resource.shortage(self.vpn, self.pe, self.amount) is None

    @property
    def fault(self) -> Fault:
        vpn, pe = self.holder
        parts = (None if pe is None else f"PE {ip_address(pe)}", vpn)
        return Code.OVER_SHARE(holder=" in ".join(filter(None, parts)), resource=self.resource.name)
