"""Finds an entry in the slots that state/slots.py writes."""

from collections.abc import Sequence

from bmv2_env.embedded.kernel.generate.code import Code, Words, cut, join, number
from bmv2_env.embedded.kernel.generate.statements import list_head, list_item
from bmv2_env.embedded.kernel.layout.memory import PRIORITY_BITS, Setting
from bmv2_env.embedded.kernel.layout.shapes import (
    KEY_SHIFT,
    SEEDS,
    ListShape,
    SlotShape,
    split_words,
    words_for,
)

Parts = Sequence[tuple[Words, int, int]]
"""The words, width and shift of each field of a key."""


def slot_words(shape: SlotShape) -> Words:
    return [f"slot[{position}]" for position in range(shape.words)]


def emit_probe(code: Code, shape: SlotShape) -> None:
    """The function that looks beyond a key's home slot. It returns the slot's number, or -1."""
    key = [f"f->spare[{position}]" for position in range(shape.key_words)]
    with code.block(f"FUNCTION int probe_{shape.base}(struct frame *f, u64 home)"):
        code.line("if (!f) return -1;")
        code.line("ROLLED")
        with code.block("for (u64 tries = 0; tries < MOST_PROBES; tries++)"):
            code.line(f"home = opaque(home + 1) & {shape.count - 1};")
            code.line(f"const u64 *slot = {_slot(shape, 'home')};")
            code.line(f"if (!{_differs(shape, key)}) return home;")
            code.line("if (!(slot[0] & PASSED)) break;")
        code.line("return -1;")


def emit_find(code: Code, shape: SlotShape, parts: Parts, on_miss: str) -> None:
    """Sets `slot`, or else does `on_miss`, which must leave."""
    code.line(f"if (!memory[{shape.in_use}]) {on_miss}")
    shifted = [(words, width, shift + KEY_SHIFT) for words, width, shift in parts]
    key = code.bind_all(join(shifted, shape.key_words))
    if shape.is_direct:
        home = code.bind(f"opaque({key[0]} >> {KEY_SHIFT - 1}) & {shape.count - 1}")
    else:
        terms = (f"{word} * memory[{Setting.SEED + n % SEEDS}]" for n, word in enumerate(key))
        home = code.bind(f"home_slot({' + '.join(terms)}, {shape.index_bits})")
    code.line(f"const u64 *slot = {_slot(shape, home)};")
    with code.block(f"if ({_differs(shape, key)})"):
        code.line(f"if (!(slot[0] & PASSED)) {on_miss}")
        for position, word in enumerate(key):
            code.line(f"f->spare[{position}] = {word};")
        code.line(f"int found = probe_{shape.base}(f, {home});")
        code.line(f"if (found < 0) {on_miss}")
        code.line(f"slot = {_slot(shape, f'(opaque(found) & {shape.count - 1})')};")


def emit_mask_search(code: Code, shape: SlotShape, masks: ListShape, priority_shift: int) -> None:
    """The functions that try a key under each of a table's masks, and keep the best entry."""
    width = shape.key_bits // 2
    with code.block(f"FUNCTION int try_mask_{shape.base}(struct frame *f, u64 position)"):
        code.line("if (!f) return 1;")
        code.line(f"const u64 *item = {list_item(masks, list_head(masks, '0'), 'position')};")
        mask = code.bind_all(f"item[{position}]" for position in range(masks.item_words))
        value = [f"(f->key[{position}] & {word})" for position, word in enumerate(mask)]
        emit_find(code, shape, [(value, width, 0), (mask, width, width)], "return 0;")
        (priority,) = cut(slot_words(shape), shape.data_shift + priority_shift, PRIORITY_BITS)
        with code.block(f"if ({priority} + 1 > f->best_rank)"):
            code.line(f"f->best_rank = {priority} + 1;")
            code.line(f"f->best_slot = opaque((u64)(slot - memory)) - {shape.base};")
        # Only prefixes have no priority, and the longest of them is tried first.
        code.line(f"return !{priority};")
    with code.block(f"static long each_mask_{shape.base}(unsigned position, struct frame **f)"):
        code.line(f"return opaque(try_mask_{shape.base}(*f, position)) & 1;")


def emit_find_masked(
    code: Code, shape: SlotShape, masks: ListShape, parts: Parts, on_miss: str
) -> None:
    for position, word in enumerate(join(parts, words_for(shape.key_bits // 2))):
        code.line(f"f->key[{position}] = {word};")
    code.line("f->best_rank = 0;")
    code.line("struct frame *same = f;")
    code.line(f"bpf_loop(list_length({list_head(masks, '0')}), each_mask_{shape.base}, &same, 0);")
    code.line(f"if (!f->best_rank) {on_miss}")
    index = f"(opaque(f->best_slot / {shape.words}) & {shape.count - 1})"
    code.line(f"const u64 *slot = {_slot(shape, index)};")


def _slot(shape: SlotShape, index: str) -> str:
    return f"&memory[{shape.base} + {index} * {shape.words}]"


def _differs(shape: SlotShape, key: Sequence[str]) -> str:
    """The slot has another key, or is not on the frame's side."""
    masks = split_words(2**shape.data_shift - 2**KEY_SHIFT, shape.key_words)
    tests = [f"(slot[0] & ({number(masks[0])} | f->side)) != ({key[0]} | f->side)"]
    tests += [f"(slot[{n}] & {number(masks[n])}) != {key[n]}" for n in range(1, len(key))]
    return f"({' || '.join(tests)})"
