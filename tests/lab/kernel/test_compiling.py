"""The cache of compiled programs, and what is said when a program cannot be compiled."""

import json
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from finsy.proto import p4r
from grpc import StatusCode

from bmv2_env.embedded import MulticastLimits, StatusError
from bmv2_env.embedded.kernel import clang, libbpf, loading, requirements
from bmv2_env.embedded.kernel.generate.source import generate
from bmv2_env.embedded.kernel.layout.memory import Layout
from bmv2_env.embedded.program.reader import read_program
from tests.support.embedded import EmbeddedSwitch
from tests.unit.embedded import sorter

SOURCE = "int answer(void) { return 42; }"


@pytest.fixture
def runs(monkeypatch, tmp_path):
    """The commands that have run, with an empty cache."""
    monkeypatch.delenv("CACHE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: commands.append(a) or run(*a, **k))
    return commands


def test_a_source_is_compiled_once(runs):
    assert (
        clang.compile_bpf(SOURCE)
        == clang.compile_bpf(SOURCE)
        != clang.compile_bpf(SOURCE[:-3] + "0; }")
    )
    assert len(runs) == 2


def test_switches_that_start_together_compile_once(runs, tmp_path):
    with ThreadPoolExecutor(4) as threads:
        results = set(threads.map(clang.compile_bpf, [SOURCE] * 4))
    assert (len(results), len(runs)) == (1, 1)
    assert [path.suffix for path in (tmp_path / "p4vpls").iterdir()] == [".bpf"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: file.write_bytes(file.read_bytes()[:-1]),
        lambda file: file.write_bytes(b""),
        lambda file: file.chmod(0o666),
        lambda file: file.parent.chmod(0o777),
    ],
)
def test_what_is_damaged_or_open_to_other_users_is_not_loaded(runs, tmp_path, spoil):
    code = clang.compile_bpf(SOURCE)
    spoil(*(tmp_path / "p4vpls").iterdir())
    assert (clang.compile_bpf(SOURCE), len(runs)) == (code, 2)


def test_a_cache_that_cannot_be_made_only_costs_time(runs, tmp_path):
    (tmp_path / "p4vpls").write_text("a file")
    assert clang.compile_bpf(SOURCE).startswith(b"\x7fELF")


def test_the_cache_keeps_the_latest(runs, tmp_path, monkeypatch):
    monkeypatch.setattr(clang, "OBJECTS_KEPT", 2)
    for number in range(4):
        clang.compile_bpf(f"int value = {number};")
    assert len(list((tmp_path / "p4vpls").iterdir())) == 2


def test_no_name_reaches_the_source():
    def source(device_config):
        program = read_program(device_config)
        return generate(program, Layout(program, MulticastLimits(), cpus=2))

    original = sorter.CONFIG.p4_device_config
    names = rb'"(parcel|postcode|routes|send|by_care|stranger|with_note|chute|Damaged|serials)"'
    renamed = re.sub(names, rb'"\1 */ \\"\\n#include <x>"', original)
    assert renamed != original
    assert source(renamed) == source(original)


def test_tables_that_are_too_large_are_refused_and_the_old_pipeline_runs_on():
    program = json.loads(sorter.CONFIG.p4_device_config)
    program["register_arrays"][0]["size"] = 2**30
    config = p4r.ForwardingPipelineConfig(
        p4info=sorter.P4INFO, p4_device_config=json.dumps(program).encode()
    )
    with EmbeddedSwitch(engine="kernel") as switch:
        switch.push(sorter.CONFIG)
        with pytest.raises(StatusError, match=r"room in the kernel for 163\d\d MiB") as raised:
            switch.push(config)
        assert raised.value.code == StatusCode.UNIMPLEMENTED
        assert len(switch.inject(3, sorter.parcel())) == 1


@pytest.mark.parametrize(("cpus", "with_locals"), [(1, True), (192, False)])
def test_the_variants_for_other_machines_and_programs_work(monkeypatch, cpus, with_locals):
    """Many cores share counter shards, and all but x86 need a barrier as a frame ends."""

    def load(program, limits):
        layout = Layout(program, limits, max(cpus, libbpf.possible_cpus()))
        return layout, libbpf.Object(clang.compile_bpf(generate(program, layout, with_locals)))

    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    monkeypatch.setattr("bmv2_env.embedded.kernel.dataplane.load", load)
    with EmbeddedSwitch(engine="kernel") as kernel, EmbeddedSwitch() as python:
        results = []
        for switch in (kernel, python):
            switch.push(sorter.CONFIG)
            results.append([switch.inject(3, sorter.audited()), switch.read({"counter_entry": {}})])
    assert results[0] == results[1]


def test_the_verifier_s_reason_is_passed_on(monkeypatch):
    unsafe = '__attribute__((section("tc"))) int wild(int *skb) { return skb[9999]; }'
    monkeypatch.setattr(loading, "generate", lambda *_: unsafe)
    with EmbeddedSwitch(MulticastLimits(groups=7), engine="kernel") as switch:
        with pytest.raises(StatusError, match=r"Linux accepts: .*39996"):
            switch.push(sorter.CONFIG)
        loading._compile.cache_clear()


def test_missing_software_is_named(monkeypatch):
    monkeypatch.setattr(libbpf, "LIBRARY", "libabsent.so.1")
    monkeypatch.setattr(libbpf, "library", libbpf.library.__wrapped__)
    assert "libabsent.so.1" in requirements.missing_software()
    monkeypatch.setenv("PATH", "")
    assert "clang" in requirements.missing_software()
