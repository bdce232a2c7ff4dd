"""Both engines do the same with random programs, entries and frames."""

import os
import random
from contextlib import closing

import pytest

from bmv2_env.embedded.kernel.dataplane import KernelDataplane
from bmv2_env.embedded.state.meters import Limit
from bmv2_env.embedded.state.multicast import Copy, MulticastLimits, ReplicationEngine
from bmv2_env.embedded.state.tables import Entry, Match
from bmv2_env.embedded.translate.v1model import translate_model
from tests.lab.kernel.random_programs import Drawing
from tests.support.engines import require

SEEDS = range(int(os.environ.get("P4VPLS_TEST_SEEDS", 3)))
ORIGIN = 1000.0


def random_frame(chance):
    fills = (b"\0", b"\xff", None, None)
    runs = ((chance.choice(fills), chance.randrange(1, 40)) for _ in range(30))
    frame = b"".join(fill * size if fill else chance.randbytes(size) for fill, size in runs)
    return frame[: chance.choice([None, None, None, chance.randrange(150)])]


def change_a_table(drawing, spec, tables):
    chance, call = drawing.chance, drawing.call(spec.actions)
    if not spec.constant_default and chance.random() < 0.2:
        for table in tables:
            table.set_default(Entry(Match(0, 0), *call))
    if not spec.key or spec.constant_entries is not None:
        return
    held = [entry.match for entry in tables[0].index.entries()]
    match, removing = drawing.match(spec.key), chance.random() < 0.5
    if len(held) == spec.size or (held and chance.random() < 0.4):
        match = chance.choice(held)
    for table in tables:
        if (entry := table.index.find(match)) is None:
            table.insert(Entry(match, *call))
        elif removing:
            table.remove(entry)
        else:
            table.modify(entry, *call)


def counts(memory):
    found = []
    for table in memory.tables.values():
        for entry in table.index.entries():
            table.refresh(entry)
            found.append((table.name, entry.match, entry.packets, entry.octets, entry.last_hit))
    for counter in memory.counters.values():
        for index in range(counter.size):
            counter.refresh(index)
            found.append((index, counter.packets[index], counter.octets[index]))
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engines_agree(seed):
    require("kernel")
    chance = random.Random(seed)
    drawing = Drawing(chance)
    model, groups = drawing.program(), ReplicationEngine(MulticastLimits())
    groups.create(1, [Copy(1, 1), Copy(2, 1), Copy(2, 700)])
    python = translate_model(model, traced=False)
    reference = python.new_memory(groups.copies, ORIGIN)
    process = python.link(reference)
    with closing(KernelDataplane(model, groups, ORIGIN, None, print)) as kernel:
        memories, samples = (reference, kernel.memory), ([], [])
        groups.create(2, [Copy(5, 0), Copy(6, 9)])
        for memory, heard in zip(memories, samples, strict=True):
            memory.meters["meter"].configure(0, Limit(3, 200), Limit(300, 900))
            memory.meters["meter"].configure(1, Limit(1, 1), Limit(2, 3))
            for name in memory.learners:
                memory.learners[name] = lambda sample, _, heard=heard: heard.append(sample)
        for step in range(600):
            # Now and then, many changes meet in one version of the state.
            for spec in chance.choices(model.tables, k=chance.choice([2] * 29 + [300])):
                change_a_table(drawing, spec, [memory.tables[spec.name] for memory in memories])
            kernel.publish()
            arrival = chance.randrange(4), random_frame(chance), ORIGIN + step / 8
            assert kernel.process(*arrival) == process(*arrival), step
            assert samples[1] == samples[0], step
            if step % 100 == 99:
                assert counts(kernel.memory) == counts(reference), step
