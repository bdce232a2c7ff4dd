"""Each PTF case: on both embedded engines, or on bmv2 if P4VPLS_TEST_SWITCH says so.

One run of PTF, on one switch, serves all the cases that are selected for an engine.
"""

from pathlib import Path
from typing import NamedTuple

import pytest

from bmv2_env.launch import ENGINES, choose_switch
from tests.lab.ptf.suite import SUITE, passed_tests, processes_using, report_of, run, written_tests
from tests.support.switches import SWITCH, require_kernel_engine

CASES = written_tests()
ENGINES_TESTED = ENGINES if SWITCH == "embedded" else ["auto"]

pytestmark = pytest.mark.timeout(900)  # the first test waits for the whole run


class PtfRun(NamedTuple):
    """A finished run of PTF."""

    engine: str
    cases: list[str]
    output: str
    status: int
    scratch: Path


def selected_cases(session, engine):
    chosen = (
        item.callspec.params for item in session.items if getattr(item, "function", 0) is test_case
    )
    return sorted(each["case"] for each in chosen if each["ptf"] == engine)


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(engine, marks=pytest.mark.xdist_group(f"ptf-{engine}"))
        for engine in ENGINES_TESTED
    ],
)
def ptf(request, tmp_path_factory):
    engine, scratch = request.param, tmp_path_factory.mktemp("ptf")
    if engine == "kernel":
        require_kernel_engine()
    cases = selected_cases(request.session, engine) or CASES
    names = [] if cases == CASES else cases  # by default PTF must find them all itself
    result = run([*SUITE, "--switch", SWITCH, "--engine", engine, *names], scratch)
    return PtfRun(engine, cases, result.stdout, result.returncode, scratch)


@pytest.mark.parametrize("case", CASES)
def test_case(ptf, case):
    if case not in passed_tests(ptf.output):
        pytest.fail(report_of(case, ptf.output), pytrace=False)


def test_the_run_passes_and_leaves_nothing_behind(ptf):
    assert f"Testing {choose_switch(SWITCH, ptf.engine)}" in ptf.output
    assert passed_tests(ptf.output) == ptf.cases != []
    assert ptf.status == 0
    assert processes_using(ptf.scratch) == []
    assert list(ptf.scratch.iterdir()) == []
