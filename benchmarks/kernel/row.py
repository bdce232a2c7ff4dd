"""What the kernel benchmark reports: a table, in Markdown as the docs have it."""

from typing import NamedTuple

HEADING = "| Work | p4vpls | Peer | Ratio | Target | Notes |\n|---|---|---|---|---|---|"


class Row(NamedTuple):
    work: str
    ours: str
    peer: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None
    notes: str = ""

    def __str__(self) -> str:
        verdict = {None: "", True: ": met", False: ": **missed**"}[self.met]
        cells = self.work, self.ours, self.peer, self.ratio, self.target + verdict, self.notes
        return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)
