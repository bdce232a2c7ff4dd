"""Ties the committed output of p4c to the source that it came from."""

import hashlib
from pathlib import Path

from p4src import COMPILED, SOURCE

SHELLS = {"bmv2": "v1model", "tofino": "tna"}


def sources(target: str) -> list[Path]:
    folders = (".", "controls", SHELLS[target])
    own = (path for folder in folders for path in (SOURCE / folder).glob("*.p4"))
    return sorted({*own, *SOURCE.glob("*/externs.p4")})


def checksum_file(target: str) -> Path:
    return COMPILED / f"{target}.sha256"


def checksums(target: str) -> str:
    """In the format of `sha256sum`."""
    outputs = sorted(set(COMPILED.glob(f"{target}*")) - {checksum_file(target)})
    return "".join(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(SOURCE)}\n"
        for path in (*sources(target), *outputs)
    )
