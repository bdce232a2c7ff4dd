"""Reads what a program reports: digests and packet-ins."""

import struct
from collections.abc import Iterator, Sequence

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.layout.memory import Layout
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, words_for
from bmv2_env.embedded.program.externs import Digest
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.state.digests import Sample

ACCOUNTS = struct.Struct("II")

# The device's lock is held meanwhile, so a flood of reports must let writes in.
RECORDS_PER_TURN = 256


class Reports:
    def __init__(
        self, digests: Sequence[Digest], layout: Layout, loaded: libbpf.Object, words: memoryview
    ) -> None:
        self._digests = {digest.id: digest for digest in digests}
        self._layout = layout
        self._words = words
        self._samples = libbpf.Ring(loaded.map("digests"))
        self._packet_ins = libbpf.Ring(loaded.map("packet_ins"))
        self.rings = self._samples, self._packet_ins

    def samples(self) -> Iterator[tuple[str, Sample]]:
        """Each with the name of its digest."""
        records = self._take(self._samples, accounts=2)
        self._words[self._layout.generation] += 1
        for record in records:
            words = iter(memoryview(record).cast("Q"))
            digest = self._digests[next(words)]
            sample = (
                _gather(words, each.width) if isinstance(each, Field) else each.value
                for each in digest.elements
            )
            yield digest.name, tuple(sample)

    def packet_ins(self) -> list[bytes]:
        return self._take(self._packet_ins, accounts=1)

    def close(self) -> None:
        for ring in self.rings:
            ring.close()

    def _take(self, ring: libbpf.Ring, accounts: int) -> list[bytes]:
        records = ring.take(RECORDS_PER_TURN)
        for record in records:
            for account in ACCOUNTS.unpack_from(record)[:accounts]:
                self._words[self._layout.collected + account] += len(record)
        return [record[ACCOUNTS.size :] for record in records]


def _gather(words: Iterator[int], width: int) -> int:
    if width <= WORD_BITS:
        return next(words)
    return sum(next(words) << WORD_BITS * position for position in range(words_for(width)))
