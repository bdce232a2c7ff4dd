"""The quick set of seeds, and planted faults to show that each check can fail."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from controller.compiler import vsi
from controller.edge import edge, status
from controller.link import reconciler
from controller.macs.table import MacTable
from controller.services.homing import Homing
from tests.simulation import disk
from tests.simulation.network import simulate


@pytest.mark.parametrize("seed", range(100))
def test_seed(seed):
    outcome = simulate(seed)
    assert outcome.failure is None, outcome.report()


def test_a_seed_gives_the_same_trace_in_every_process():
    def trace(hash_seed):
        return subprocess.check_output(
            [sys.executable, "-m", "tests.simulation", "--trace", "7"],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
        )

    first = trace("1")
    assert b"EVENT" in first
    assert first == trace("2")


def additions_before_removals(patch):
    patch.setattr(reconciler, "_ORDER", sorted(reconciler._ORDER, key=lambda each: each.removing))


def no_label_hold_back(patch):
    patch.setattr(edge, "label_hold", lambda config: 0)


def no_activation_delay(patch):
    elect = Homing.elect

    def elect_at_once(self, config, *rest):
        return elect(self, replace(config, activation_delay=0), *rest)

    patch.setattr(Homing, "elect", elect_at_once)


def announcing_before_the_switch_has_stopped(patch):
    patch.setattr(reconciler.Reconciler, "is_removing", False)


def pseudowires_left_out_of_floods(patch):
    compile_one = vsi._pseudowire
    patch.setattr(vsi, "_pseudowire", lambda *each: replace(compile_one(*each), flooded_by=()))


def no_flush(patch):
    patch.setattr(MacTable, "flush", lambda *_: [])


def every_pseudowire_shown_up(patch):
    patch.setattr(status.Status, "fault", lambda *_: None)


def entries_left_behind_by_a_restart(patch):
    adopt = reconciler.Reconciler.adopt

    def overlook(self, held):
        unwanted = [s for s in held if s not in self.wanted and s.table.name == "output_port"]
        adopt(self, {slot: value for slot, value in held.items() if slot not in unwanted})

    patch.setattr(reconciler.Reconciler, "adopt", overlook)


def advertisements_not_saved(patch):
    load = disk.MemoryDisk.load
    patch.setattr(disk.MemoryDisk, "load", lambda self: replace(load(self), imported={}))


# Each search starts at a seed that is known to find the fault, and goes on in case it has moved.
@pytest.mark.parametrize(
    ("plant", "check", "first"),
    [
        (additions_before_removals, "leak", 30),
        (no_label_hold_back, "leak", 14),
        (no_activation_delay, "loop or duplicate", 1),
        (announcing_before_the_switch_has_stopped, "loop or duplicate", 77),
        (pseudowires_left_out_of_floods, "broadcast", 0),
        (no_flush, "unicast", 2),
        (every_pseudowire_shown_up, "status", 1),
        (entries_left_behind_by_a_restart, "entries", 14),
        (advertisements_not_saved, "restart", 1),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, plant, check, first):
    plant(monkeypatch)
    failures = (simulate(seed).failure or "" for seed in range(first, first + 400))
    assert any(each.startswith(f"{check}:") for each in failures)
