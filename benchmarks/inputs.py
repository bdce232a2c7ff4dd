"""Small files that stand for very much: what `check` and `decode` spend on them."""

import gzip
import struct
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.carrier import write_config
from benchmarks.result import Result

SITES = 10_000
HEX_OCTETS = 16_000_000
SYNS = 100_000
# A child's peak would count that of its parent, so the command itself reports it.
_COMMAND = """
import os, sys, time
from benchmarks.processes import MEGABYTE, resident_bytes
from controller.cli.main import main
main(sys.argv[1:])
print(time.process_time(), resident_bytes(os.getpid(), peak=True) / MEGABYTE)
"""


def measure(share: float) -> Iterator[Result]:
    sites, octets, syns = (round(each * share) for each in (SITES, HEX_OCTETS, SYNS))
    with TemporaryDirectory() as name:
        path = Path(name) / "input"
        whole, single = (_run("check", path, _sites(path, sites, v)) for v in ("1-4094", "1"))
        yield _compare(f"check, {sites:,} sites with every VLAN", whole, single, "one VLAN each")
        many, few = (_run("decode", path, gzip.compress(b"00 " * n)) for n in (octets, 100))
        yield _compare(f"decode, a gzip of {octets:,} octets in hex", many, few, "100 octets")
        many, few = (_run("decode", path, _syns(count)) for count in (syns, 1))
        yield _compare(f"decode, {syns:,} unrelated SYNs", many, few, "one")


def _compare(work: str, cost: list[float], usual: list[float], what: str) -> Result:
    figures = (
        f"{cost[0]:.2f} s of CPU and {cost[1]:.0f} MB: "
        f"{cost[0] / usual[0]:.1f} and {cost[1] / usual[1]:.1f} times those for {what}"
    )
    return Result(work, figures, "at most twice the memory", cost[1] <= 2 * usual[1])


def _run(command: str, path: Path, content: bytes) -> list[float]:
    path.write_bytes(content)
    words = [sys.executable, "-c", _COMMAND, command, str(path)]
    printed = subprocess.run(words, capture_output=True, check=True, text=True).stdout
    return [float(each) for each in printed.split()[-2:]]


def _sites(path: Path, count: int, vlans: str) -> bytes:
    keys = "type: vpws", "rd: 1:1", "route_target: 1:1", "encapsulation: ethernet-vlan", "sites:"
    sites = (f"- {{site_id: {n}, port: {2 + n % 500}, vlans: {vlans}}}" for n in range(count))
    service = "  blue:\n" + "".join(f"    {each}\n" for each in (*keys, *sites))
    return write_config(path.parent, 0).read_bytes() + service.encode()


def _syns(count: int) -> bytes:
    """A pcap of raw IP, in which each packet is from another address."""
    packets = (
        struct.pack("<4I", 0, 0, 40, 40)
        + struct.pack("!BxH4xBB2xII", 0x45, 40, 64, 6, 0x0A000000 + number, 0xC0000201)
        + struct.pack("!HHIIBB6x", 50000, 80, 1, 0, 0x50, 2)
        for number in range(count)
    )
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 101) + b"".join(packets)
