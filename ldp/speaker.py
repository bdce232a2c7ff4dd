"""The speaker's interface, as yet without an implementation."""

from ipaddress import IPv4Address, IPv4Network

from ldp.config import SpeakerConfig
from ldp.events import Events
from ldp.values import MacWithdrawal, Mapping, PseudowireFec, SessionStatus


class Speaker:
    def __init__(self, config: SpeakerConfig, events: Events) -> None:
        raise NotImplementedError

    async def start(self) -> None:
        raise NotImplementedError

    async def stop(self) -> None:
        raise NotImplementedError

    async def reconfigure(self, config: SpeakerConfig) -> None:
        raise NotImplementedError

    def set_targets(self, peers: frozenset[IPv4Address]) -> None:
        raise NotImplementedError

    def offer(self, peer: IPv4Address, fec: PseudowireFec, mapping: Mapping | None) -> None:
        raise NotImplementedError

    def refuse(self, peer: IPv4Address, fec: PseudowireFec, code: int) -> None:
        raise NotImplementedError

    def withdraw_macs(
        self, peer: IPv4Address, fec: PseudowireFec, withdrawal: MacWithdrawal
    ) -> None:
        raise NotImplementedError

    def set_addresses(self, addresses: frozenset[IPv4Address]) -> None:
        raise NotImplementedError

    def advertise(self, prefix: IPv4Network, label: int | None) -> None:
        raise NotImplementedError

    def sessions(self) -> list[SessionStatus]:
        raise NotImplementedError
