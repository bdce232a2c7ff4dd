"""The committed output of p4c must come from the committed source."""

import re
import subprocess
import sys

import pytest

from controller.compiler.pipeline import DropCause
from p4src import COMPILED, SOURCE
from p4src.build.checksums import SHELLS, checksum_file, checksums, sources
from p4src.build.tofino import check_parsers
from p4src.build.tools import BuildError


@pytest.mark.parametrize(("target", "command"), [("bmv2", "make p4"), ("tofino", "make tofino")])
def test_the_compiled_pipeline_is_current(target, command):
    assert checksum_file(target).read_text() == checksums(target), f"run `{command}`"


@pytest.mark.parametrize("target", SHELLS)
def test_every_included_file_is_checksummed(target):
    listed = {path.resolve() for path in sources(target)}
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


def test_the_docs_give_the_compilers_figures():
    page = (SOURCE.parent / "docs/operations/tofino.md").read_text()
    assert (COMPILED / "tofino.fit.txt").read_text() in page


@pytest.mark.parametrize(("target", "variable"), [("bmv2", "P4C_BMV2"), ("tofino", "P4C_TOFINO")])
def test_a_missing_compiler_is_named(monkeypatch, target, variable):
    monkeypatch.setenv(variable, "no-such-p4c")
    command = [sys.executable, "-m", "p4src.build", target]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("cannot find no-such-p4c")


def test_a_tofino_parser_that_lost_its_branches_is_refused():
    def assembly(ingress_key, egress_key):
        return "".join(
            f"parser {gress}:\n  states:\n    start:\n{key}      *:\ndeparser {gress}:\n"
            for gress, key in (("ingress", ingress_key), ("egress", egress_key))
        )

    on_a_field, on_the_counter = "      match: [ half ]\n", "      match: [ ctr_neg, ctr_zero ]\n"
    check_parsers(assembly(on_a_field, on_a_field))
    with pytest.raises(BuildError, match="the ingress parser with no branches"):
        check_parsers(assembly("", on_a_field))
    with pytest.raises(BuildError, match="the egress parser with no branches"):
        check_parsers(assembly(on_a_field, on_the_counter))
