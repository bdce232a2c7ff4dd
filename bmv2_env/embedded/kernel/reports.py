"""Reads what a program reports: digests and packet-ins."""

import struct
from collections.abc import Iterator, Sequence

from bmv2_env.embedded.kernel import libbpf
from bmv2_env.embedded.kernel.layout.memory import PORTS, Layout, Report
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, words_for
from bmv2_env.embedded.program.externs import Digest
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.state.digests import Sample

PORT = struct.Struct("Q")

# The device's lock is held meanwhile, so a flood of reports must let writes in.
RECORDS_PER_TURN = 256


class Reports:
    def __init__(
        self, digests: Sequence[Digest], layout: Layout, loaded: libbpf.Object, words: memoryview
    ) -> None:
        self._digests = {digest.id: digest for digest in digests}
        self._layout = layout
        self._words = words
        self.rings = {
            Report.DIGEST: libbpf.Ring(loaded.map("digests")),
            Report.PACKET_IN: libbpf.Ring(loaded.map("packet_ins")),
        }

    def samples(self) -> Iterator[tuple[str, Sample]]:
        """Each with the name of its digest."""
        records = self._take(Report.DIGEST)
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
        return self._take(Report.PACKET_IN)

    def close(self) -> None:
        for ring in self.rings.values():
            ring.close()

    def _take(self, kind: Report) -> list[bytes]:
        records = self.rings[kind].take(RECORDS_PER_TURN)
        accounts = self._layout.collected + kind * PORTS
        for record in records:
            self._words[accounts + PORT.unpack_from(record)[0] % PORTS] += len(record)
        return [record[PORT.size :] for record in records]


def _gather(words: Iterator[int], width: int) -> int:
    if width <= WORD_BITS:
        return next(words)
    return sum(next(words) << WORD_BITS * position for position in range(words_for(width)))
