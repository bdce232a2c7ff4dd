"""The kernel benchmark runs, and gives no figure for a switch that does the wrong thing."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from benchmarks.kernel import traffic
from benchmarks.kernel.contest import Contest, Ratio
from benchmarks.kernel.linux_bridge import build_bridge
from benchmarks.kernel.network import HERE, Circuit, Member, customer_frame, stations
from benchmarks.kernel.row import Row
from benchmarks.kernel.testbed import cabled, far_end
from bmv2_env.errors import LabError
from tests.support.switches import require_kernel_engine

SOURCE, DESTINATION, UNKNOWN = stations(0xAA, range(3))
FRAME = customer_frame(DESTINATION, SOURCE, tags=(7, 8))
PORTS = 2, 3, 4


@pytest.fixture
def send_across_a_bridge(monkeypatch):
    require_kernel_engine()
    monkeypatch.setattr(traffic, "PATIENCE_SECONDS", 0.2)

    def send(sent, expected, fault=None):
        macs = [SOURCE], [DESTINATION], []
        service = [Member(Circuit(port), each) for port, each in zip(PORTS, macs, strict=True)]
        flow = traffic.Flow(far_end(2), [far_end(3)], [sent], [expected])
        with ExitStack() as stack:
            namespace = cabled(stack, PORTS)
            build_bridge(namespace, HERE, service)
            if fault:
                namespace.run(fault)
            far_ends = [far_end(port) for port in PORTS]
            return traffic.Traffic(stack, namespace, far_ends, {"a": flow}).send(["a"], 100)

    return send


def test_intact_frames_are_timed(send_across_a_bridge):
    assert send_across_a_bridge(FRAME, FRAME).wall_ns > 0


@pytest.mark.parametrize("offset", [0, 15, 19, 55], ids=["mac", "outer-tag", "inner-tag", "data"])
def test_a_changed_byte_is_found(send_across_a_bridge, offset):
    other = FRAME[:offset] + bytes([FRAME[offset] ^ 4]) + FRAME[offset + 1 :]
    with pytest.raises(LabError, match=f"100 frames .* not expected.* {FRAME[:56].hex()}"):
        send_across_a_bridge(FRAME, other)


def test_lost_frames_are_found(send_across_a_bridge):
    with pytest.raises(LabError, match="0 frames arrived at cable3, where 100 were due"):
        send_across_a_bridge(FRAME, FRAME, fault="ip link set port3 nomaster")


def test_stray_frames_are_found(send_across_a_bridge):
    flooded = customer_frame(UNKNOWN, SOURCE)
    with pytest.raises(LabError, match="at cable4, where 0 were due"):
        send_across_a_bridge(flooded, flooded)


def test_the_command_prints_a_row_for_each_comparison():
    require_kernel_engine()
    only = [f"--only={name}" for name in ("pseudowire", "scale", "tcp-wire")]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "kernel", "--share=0.002", "--rounds=1", *only],
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert len([line for line in done.stdout.splitlines() if " ns, " in line]) == 5


def test_sides_take_turns_at_going_first():
    order = []
    Contest(rounds=2).run({name: lambda name=name: order.append(name) for name in "ab"}, 9)
    assert order == list("abba")


def test_a_miss_is_printed_as_missed():
    ratio = Ratio.of([1, 2, 90], [5, 5, 10])
    row = Row("Work", "1 ns", ratio=str(ratio), target="At least 0.5", met=False)
    assert str(row) == "| Work | 1 ns | | 0.40 (0.20 to 9.00) | At least 0.5: **missed** | |"
