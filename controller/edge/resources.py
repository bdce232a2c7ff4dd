"""What all services draw on."""

from dataclasses import dataclass
from typing import Protocol

from bgp import BlockKey, LabelBlock, PathAttributes
from controller.config.model import Config
from controller.services.pool import Pool
from controller.targets import Server

LABEL_HOLD = 60.0  # seconds: until every other PE has heard of the withdrawal
ID_HOLD = 5.0  # until frames and digests that carry the id have drained

SHORT_IDS = range(1, 2**16)


def vsi_ids(server: Server) -> range:
    """Each takes two flood groups."""
    return range(1, server.last_flood_group // 2 + 1)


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
    def create(cls, config: Config) -> "Pools":
        return cls(
            Pool(config.labels, LABEL_HOLD),
            Pool(vsi_ids(config.switch.server), ID_HOLD),
            Pool(SHORT_IDS, ID_HOLD),
            Pool(SHORT_IDS, ID_HOLD),
        )
