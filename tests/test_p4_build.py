"""The committed output of p4c must come from the committed source."""

import re

import pytest

from controller.compiler.pipeline import DropCause
from p4src import COMPILED, SOURCE, build


def test_the_bmv2_pipeline_is_current():
    assert (COMPILED / "bmv2.sha256").read_text() == build.bmv2_checksums(), "run `make p4`"


def test_every_included_file_is_checksummed():
    listed = {path.resolve() for path in build.sources("v1model")}
    included = {
        (path.parent / name).resolve()
        for path in listed
        for name in re.findall(r'#include "(.+)"', path.read_text())
    }
    assert included
    assert included <= listed


def test_drop_causes_match_the_p4():
    enum = re.search(
        r"enum bit<8> drop_cause_t {(.*?)}", (SOURCE / "metadata.p4").read_text(), re.S
    )
    in_p4 = {name: int(value) for name, value in re.findall(r"(\w+) = (\d+)", enum[1])}
    assert in_p4 == {"NONE": 0} | {cause.name: cause.value for cause in DropCause}


def test_a_missing_compiler_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("P4C_BMV2", "no-such-p4c")
    with pytest.raises(build.BuildError, match="cannot find no-such-p4c"):
        build.compile_bmv2(tmp_path / "out.json", tmp_path / "out.txtpb")
