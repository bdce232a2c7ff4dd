"""The P4 source, and what p4c made of it."""

from pathlib import Path

SOURCE = Path(__file__).parent
COMPILED = SOURCE / "compiled"


def bmv2_json() -> Path:
    return COMPILED / "bmv2.json"


def bmv2_p4info() -> Path:
    return COMPILED / "bmv2.p4info.txtpb"


def tofino_p4info() -> Path:
    return COMPILED / "tofino.p4info.txtpb"
