"""The manual's pages, and the blocks, links and anchors in them."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[3]

_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
_INDENTED = re.compile(r"(?<=\n\n)(?: {4}.*\n)+")
_SPAN = re.compile(r"`([^`]+)`")
_LINK = re.compile(r"\]\(([^)\s]+)\)")


@dataclass(frozen=True)
class Block:
    page: str
    line: int  # of its first line of text
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"


class Page:
    def __init__(self, path, root=ROOT):
        self.path = path
        self.name = str(path.relative_to(root))
        self.blocks = []
        text = _FENCED.sub(lambda found: self._take(found, 2, found[1]), path.read_text())
        self.prose = _INDENTED.sub(lambda found: self._take(found, 0, "sh"), text)
        self.blocks.sort(key=lambda block: block.line)

    def __str__(self):
        return self.name

    def spans(self):
        return [" ".join(span.split()) for span in _SPAN.findall(self.prose)]

    def links(self):
        """Those within the repository."""
        targets = _LINK.findall(_SPAN.sub("", self.prose))
        return [target for target in targets if not re.match(r"[a-z]+:", target)]

    def anchors(self):
        """As GitHub makes them from headings."""
        headings = re.findall(r"^#+ +(.*)", self.prose, re.MULTILINE)
        slugs = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
        repeats = (f"{slug}-{n}" for slug, count in slugs.items() for n in range(1, count))
        return {*slugs, *repeats}

    def _take(self, found, group, language):
        line = found.string.count("\n", 0, found.start(group)) + 1
        self.blocks.append(Block(self.name, line, language, dedent(found[group])))
        return "\n" * found[0].count("\n")


PAGES = [
    Page(path)
    for path in (
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
        ROOT / "ptf_tests/README.md",
    )
]


def blocks_in(language):
    return [block for page in PAGES for block in page.blocks if block.language == language]
