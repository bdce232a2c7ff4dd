"""What all services draw on."""

from dataclasses import dataclass
from typing import Protocol

from bgp import BlockKey, LabelBlock, PathAttributes
from controller.services.pool import Pool

LABEL_HOLD = 60.0  # seconds: until every other PE has heard of the withdrawal
ID_HOLD = 5.0  # until frames and digests that carry the id have drained

VSI_IDS = range(1, 2**14)  # two flood groups each, whose ids end at 32,767
SHORT_IDS = range(1, 2**16)


class Announcer(Protocol):
    def announce(self, block: LabelBlock, attributes: PathAttributes) -> None: ...

    def withdraw(self, key: BlockKey) -> None: ...


class NoAnnouncer:
    """For a router that speaks no BGP."""

    def announce(self, block: LabelBlock, attributes: PathAttributes) -> None:
        pass

    def withdraw(self, key: BlockKey) -> None:
        pass


@dataclass(frozen=True, slots=True)
class Pools:
    labels: Pool
    vsis: Pool
    logical_ports: Pool
    tunnels: Pool

    @classmethod
    def create(cls, labels: range) -> "Pools":
        return cls(
            Pool(labels, LABEL_HOLD),
            Pool(VSI_IDS, ID_HOLD),
            Pool(SHORT_IDS, ID_HOLD),
            Pool(SHORT_IDS, ID_HOLD),
        )
