"""Decides where each field lives, and writes the code that reads and changes it.

A header is kept as it is on the wire, in words of the host's byte order. What only one function
mentions is a local variable, so that clang can do away with p4c's many temporaries.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from bmv2_env.embedded.kernel.generate.code import Code, Words, cut, join, number
from bmv2_env.embedded.kernel.layout.shapes import WORD_BITS, WORD_MASK, split_words, words_for
from bmv2_env.embedded.program.headers import VALIDITY, Field, Header


class Stage(Enum):
    """Each is a function of its own in the source."""

    PARSER = auto()
    INGRESS = auto()
    EGRESS = auto()
    DEPARSER = auto()


@dataclass
class Usage:
    """Of each variable. A first pass over the program fills it in."""

    bits: dict[str, int] = field(default_factory=dict)
    stages: defaultdict[str, set[Stage]] = field(default_factory=lambda: defaultdict(set))
    changed_by_egress: set[str] = field(default_factory=set)


class Storage:
    def __init__(self, headers: Sequence[Header], known: Usage | None, with_locals: bool) -> None:
        self.usage = Usage()
        self.stage = Stage.PARSER
        self._headers = headers
        self._known = known or Usage()
        stages = self._known.stages
        self._local = {name for name in stages if with_locals and len(stages[name]) == 1}

    def read(self, target: Field) -> Words:
        if self._stands_alone(target):
            return [f"(u64){name}" for name in self._own_variables(target, written=False)]
        header = self._headers[target.header]
        names = self._header_names(header)
        first, last = self._span(target)
        for position in range(first, last + 1):
            names[position] = self._variable(names[position], WORD_BITS, written=False)
        return cut(names, self._shift(target), target.width)

    def write(self, code: Code, target: Field, value: Sequence[str]) -> None:
        """The value has no bit beyond the field's width."""
        if len(value) > 1 or len(set(self._span(target))) > 1:
            value = code.bind_all(value)  # it may read what is about to change
        if self._stands_alone(target):
            for name, word in zip(self._own_variables(target, written=True), value, strict=True):
                code.line(f"{name} = {word};")
            return
        names, shift = self._header_names(self._headers[target.header]), self._shift(target)
        placed = join([(value, target.width, shift)], len(names))
        for position, mask in enumerate(split_words(target.mask << shift, len(names))):
            if mask:
                name = self._variable(names[position], WORD_BITS, written=True)
                code.line(f"{name} = {name} & {number(~mask & WORD_MASK)} | {placed[position]};")

    def valid(self, header: Header, written: bool = False) -> str:
        return self._own_variables(header.valid, written)[0]

    def contents(self, header: Header, written: bool = False) -> list[str]:
        """The variables that hold the fields. A header's are in the order of the wire."""
        if header.is_metadata:
            return [name for each in header.fields for name in self._own_variables(each, written)]
        return [self._variable(n, WORD_BITS, written) for n in reversed(self._header_names(header))]

    def locals_of(self, stage: Stage) -> Iterator[str]:
        for name in sorted(self._local):
            if stage in self._known.stages[name]:
                yield f"u64 {name} = 0;"

    def members(self, changed_by_egress: bool) -> Iterator[str]:
        """Of the structures that the stages share, the widest first so that none is padded."""
        known = self._known
        for name in sorted(known.bits, key=lambda name: -known.bits[name]):
            if name not in self._local and (name in known.changed_by_egress) == changed_by_egress:
                yield f"u{known.bits[name]} {name};"

    def _stands_alone(self, target: Field) -> bool:
        return target.position == VALIDITY or self._headers[target.header].is_metadata

    def _own_variables(self, target: Field, written: bool) -> list[str]:
        kind = "valid" if target.position == VALIDITY else f"f{target.position}"
        bits = next((size for size in (8, 16, 32) if target.width <= size), WORD_BITS)
        return [
            self._variable(f"h{target.header}_{kind}_{position}", bits, written)
            for position in range(words_for(target.width))
        ]

    def _header_names(self, header: Header) -> list[str]:
        return [f"h{header.number}_w{position}" for position in range(words_for(8 * header.size))]

    def _shift(self, target: Field) -> int:
        header = self._headers[target.header]
        before = sum(each.width for each in header.fields[: target.position + 1])
        return words_for(8 * header.size) * WORD_BITS - before

    def _span(self, target: Field) -> tuple[int, int]:
        """The first and last of its header's words that a field is in."""
        if self._stands_alone(target) or not target.width:
            return 0, 0
        shift = self._shift(target)
        return shift // WORD_BITS, (shift + target.width - 1) // WORD_BITS

    def _variable(self, name: str, bits: int, written: bool) -> str:
        self.usage.bits[name] = bits
        self.usage.stages[name].add(self.stage)
        if written and self.stage in (Stage.EGRESS, Stage.DEPARSER):
            self.usage.changed_by_egress.add(name)
        if name in self._local:
            return name
        return f"f->{'copy' if name in self._known.changed_by_egress else 'common'}.{name}"
