"""What BGP is to announce, held until it is safe to say."""

from typing import Protocol

from bgp import BlockKey, LabelBlock, PathAttributes

Announcement = tuple[LabelBlock, PathAttributes]


class Announcer(Protocol):
    def announce(self, block: LabelBlock, attributes: PathAttributes) -> None: ...

    def withdraw(self, key: BlockKey) -> None: ...


class NoAnnouncer:
    """For a router that speaks no BGP."""

    def announce(self, block: LabelBlock, attributes: PathAttributes) -> None:
        pass

    def withdraw(self, key: BlockKey) -> None:
        pass


class Outbox:
    def __init__(self, announcer: Announcer) -> None:
        self._announcer = announcer
        self._sent: dict[str, dict[BlockKey, Announcement]] = {}  # by service
        self._unsent: dict[str, dict[BlockKey, Announcement]] = {}

    def __len__(self) -> int:
        return len(self._unsent)

    def has_announced(self, service: str) -> bool:
        return service in self._sent

    def set(self, service: str, announcements: list[Announcement]) -> None:
        self._unsent[service] = {each[0].key: each for each in announcements}

    def news(self) -> list[tuple[str, bool]]:
        """The services that `send` would announce (True) or withdraw."""
        return [
            (name, bool(new)) for name, new in self._unsent.items() if new or name in self._sent
        ]

    def send(self) -> list[str]:
        """Returns the services that it has brought up to date."""
        unsent, self._unsent = self._unsent, {}
        old: dict[BlockKey, Announcement] = {}
        new: dict[BlockKey, Announcement] = {}
        for service, announcements in unsent.items():  # together, as an RD can change hands
            old |= self._sent.pop(service, {})
            new |= announcements
            if announcements:
                self._sent[service] = announcements
        for key, announcement in new.items():
            if old.pop(key, None) != announcement:
                self._announcer.announce(*announcement)
        for key in old:
            self._announcer.withdraw(key)
        return list(unsent)
