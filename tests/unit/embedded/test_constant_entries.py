"""Constant entries that become branches choose what the table's index would have chosen."""

import json
import random

import pytest

from bmv2_env.embedded.state.tables import Entry, Match
from bmv2_env.embedded.translate.constant_entries import MOST_BRANCHES
from bmv2_env.embedded.translate.v1model import translate
from tests.unit.embedded import sorter

POSTCODES = (0x0A000001, 0x0A800001, 0x0A800101, 0x0B000001)
PORTS = (3, 4)


def with_routes(kind, matches):
    """The sorter, where the constant route with `matches[n]` sends to chute n + 2."""
    program = json.loads(sorter.CONFIG.p4_device_config)
    (routes,) = (each for each in program["pipelines"][0]["tables"] if each["name"] == "routes")
    routes["key"][0]["match_type"] = kind
    routes["max_size"] = len(matches)
    send = routes["default_entry"]["action_id"]
    routes["entries"] = [
        {
            "match_key": [postcode, {"key": hex(port)}],
            "action_entry": {"action_id": send, "action_data": [hex(number + 2)]},
            "priority": priority,
        }
        for number, (postcode, port, priority) in enumerate(matches)
    ]
    return translate(json.dumps(program).encode())


def prefixes(chance, count):
    every = sorted({(code >> cut << cut, 32 - cut) for code in POSTCODES for cut in range(33)})
    return [
        ({"key": hex(code), "prefix_length": length}, chance.choice(PORTS), 0)
        for code, length in chance.sample(every, count)
    ]


def patterns(chance, count):
    masks = (0, 0x100, 0x800100, 0xFF000000, 0xFFFFFFFF)
    return [
        (
            {"key": hex(chance.choice(POSTCODES)), "mask": hex(chance.choice(masks))},
            chance.choice(PORTS),
            priority,
        )
        for priority in chance.sample(range(1, count + 1), count)
    ]


def start(program):
    memory = program.new_memory({}, now=0)
    return memory.tables["routes"], program.link(memory)


def chute(process, port, postcode):
    [(chosen, _)] = process(port, sorter.parcel(postcode=postcode), 0)
    return chosen


@pytest.mark.parametrize("count", [1, 3, 10, MOST_BRANCHES, MOST_BRANCHES + 1])
@pytest.mark.parametrize(("kind", "draw"), [("lpm", prefixes), ("ternary", patterns)])
def test_a_frame_takes_the_entry_that_the_index_finds(kind, draw, count):
    program = with_routes(kind, draw(random.Random(count), count))
    assert program.source.count("best_first") == 1 + (count <= MOST_BRANCHES)  # 1 for `scales`
    routes, process = start(program)
    for postcode in (*POSTCODES, 0xFFFFFFFF):
        for port in (*PORTS, 5):
            entry = routes.index.lookup(postcode << 9 | port) or routes.default
            assert (chute(process, port, postcode),) == entry.arguments


def test_counts_and_the_default_action_belong_to_one_device():
    program = with_routes("lpm", [({"key": "0x0a000000", "prefix_length": 8}, 3, 0)])
    (routes, process), (other_routes, other_process) = start(program), start(program)
    routes.default = Entry(Match(0, 0), routes.default.action, (6,))
    assert [chute(process, 3, postcode) for postcode in POSTCODES] == [2, 2, 2, 6]
    assert chute(other_process, 3, POSTCODES[-1]) == sorter.DEFAULT_CHUTE
    assert [each.best_first()[0].packets for each in (routes, other_routes)] == [3, 0]
