"""The test program `shunter.p4`, with random entries and frames for it."""

from tests.interop.equivalence.frames import sometimes_damaged
from tests.support.embedded import pipeline_config
from tests.unit.embedded.client import insert, table_entry
from tests.unit.embedded.sorter import ADDRESSES, PROGRAMS

CONFIG = pipeline_config(PROGRAMS / "shunter.json", PROGRAMS / "shunter.p4info.txtpb")

ETHERNET = ADDRESSES + bytes.fromhex("88b6")
ORDERS, SCRAP = 15, 12
CODE_MASK = 0x35


def tracks(rng):
    codes = rng.sample([code for code in range(256) if code & CODE_MASK == code], 6)
    return [
        insert(table_entry(CONFIG.p4info, "tracks", {"code": c}, "divert", c + 1)) for c in codes
    ]


def train(rng):
    """Of up to one wagon more than the shunter has room for."""
    orders = [rng.randrange(ORDERS) << 4 | rng.randrange(16), rng.randrange(256)]
    wagons = [rng.randrange(128) for _ in range(rng.randint(1, 5))]
    wagons[-1] |= 128
    return sometimes_damaged(rng, ETHERNET + bytes(orders + wagons) + rng.randbytes(4))
