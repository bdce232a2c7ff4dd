"""An N-PE's part in a distributed VPLS (RFC 6074 section 3.5)."""

from collections import Counter
from collections.abc import Iterator
from ipaddress import IPv4Address
from itertools import combinations, count
from typing import Self

import ldp
from controller.config.service_model import RAW_MODE, NPeConfig, Signalling
from controller.edge.outbox import Announcement
from controller.edge.service import Shared
from controller.edge.splicing import Side, SplicingService
from controller.edge.transport import Transport
from controller.services.advertisement import Advertisement
from controller.services.homing import Peering
from controller.services.members import Forwarder, judge, membership
from controller.services.wires import Claim, Peer, Wire, WireKey


class NPeService(SplicingService[NPeConfig]):
    """A VSI is named by its U-PE's address."""

    kind = "n-pe"

    def __init__(self, config: NPeConfig, shared: Shared) -> None:
        super().__init__(config, shared)
        # For each U-PE, the number of its pseudowire to each other VSI.
        self.local_list: dict[IPv4Address, dict[int, int]] = {}
        self.remote_list: Counter[IPv4Address] = Counter()  # the VSIs at each other PE

    def imitate(self, original: Self) -> None:
        super().imitate(original)
        self.local_list = {u_pe: dict(each) for u_pe, each in original.local_list.items()}

    def recompute(
        self, imported: list[Advertisement], transport: Transport, peering: Peering, now: float
    ) -> None:
        config, local = self.config, [int(each) for each in self.config.u_pes]
        in_use = {(key.peer.address, key.remote) for key in self.partners}
        judged = list(judge(self._forwarders(), config.vpls_id, local, in_use))
        remotes = [each for each, fault in judged if fault is None]
        self.remote_list = Counter(each.pe for each in remotes)
        names = [*local, *(each.name for each in remotes)]
        self.local_list = {
            u_pe: _numbered([n for n in names if n != int(u_pe)], self.local_list.get(u_pe, {}))
            for u_pe in config.u_pes
        }
        claims = [Claim(Signalling.LDP, config.vpls_id, None)]
        peers = (Peer(Signalling.LDP, each) for each in config.u_pes)
        self._splice(list(self._pairs(remotes)), transport, now, claims, peers)
        for each, fault in judged:
            if fault:
                key = WireKey(Peer(Signalling.LDP, each.pe), config.vpls_id, None, each.name)
                self.wires.append(Wire(key, fault))
                self.member_faults[str(key)] = fault.reason

    def announcements(self) -> list[Announcement]:
        config = self.config
        return [
            membership(config.rd, int(u_pe), config.vpls_id, self._router_id, config.export_targets)
            for u_pe in config.u_pes
        ]

    def _pairs(self, remotes: list[Forwarder]) -> Iterator[tuple[Side, Side]]:
        config = self.config
        for one, other in combinations(config.u_pes, 2):
            yield self._to_u_pe(one, int(other)), self._to_u_pe(other, int(one))
        for u_pe in config.u_pes:
            for far in remotes:
                key = WireKey(Peer(Signalling.LDP, far.pe), config.vpls_id, int(u_pe), far.name)
                yield self._to_u_pe(u_pe, far.name), Side(key, provenance=far.provenance)

    def _to_u_pe(self, u_pe: IPv4Address, far: int) -> Side:
        config = self.config
        key = WireKey(Peer(Signalling.LDP, u_pe), config.vpls_id, None, self.local_list[u_pe][far])
        return Side(key, ldp.Mapping(0, RAW_MODE, config.control_word, config.mtu))


def _numbered(names: list[int], before: dict[int, int]) -> dict[int, int]:
    """From 1 up. Each keeps the number that it had, so that no other pseudowire is disturbed."""
    kept = {name: before[name] for name in names if name in before}
    taken = set(kept.values())
    free = (number for number in count(1) if number not in taken)
    return {name: kept.get(name) or next(free) for name in names}
