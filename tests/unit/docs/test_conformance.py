"""Every row of docs/reference/conformance.md has a test that exists, or a limit."""

import ast
import re
from functools import cache
from pathlib import Path

import pytest

from bmv2_env.demo import DEMOS, topology_of

ROOT = Path(__file__).resolve().parents[3]
PAGE = ROOT / "docs/reference/conformance.md"
LINK = re.compile(r"\[([^\]]+)\]\(([^)]+)\)")
LAST_COLUMNS = ["Subject", "Test", "Limit"]


def cells(line):
    return [cell.strip() for cell in line.strip().split("|")[1:-1]]


@cache
def names_that_run(path):
    """A packet test's base class has no `runTest`, and shows nothing by itself."""
    body = ast.parse(path.read_text()).body
    if path.parent == ROOT / "ptf_tests" / "cases":
        classes = (node for node in body if isinstance(node, ast.ClassDef))
        return {each.name for each in classes if "runTest" in functions(each.body)}
    is_collected = path.is_relative_to(ROOT / "tests") and path.match("test_*.py")
    return {name for name in functions(body) if is_collected and name.startswith("test_")}


def functions(body):
    return {node.name for node in body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)}


def exists(name, target):
    path = (PAGE.parent / target).resolve()
    if name.startswith("demo "):
        demo = name.removeprefix("demo ")
        return demo in DEMOS and path == topology_of(demo).resolve()
    return path.suffix == ".py" and path.is_file() and name in names_that_run(path)


def row_problems(header, row):
    if len(row) != len(header):
        yield f"{len(row)} cells under {len(header)} headings"
        return
    *sections, subject, tests, limit = row
    if not (any(sections) and subject):
        yield "no section or no subject"
    if not (tests or limit):
        yield "neither a test nor a limit"
    if LINK.sub("", tests).strip(", "):
        yield "the Test column holds more than links"
    for name, target in LINK.findall(tests):
        if not exists(name, target):
            yield f"{target} has no {name}"


def tables(text):
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = map(cells, table.splitlines())
        yield header, rows


def test_every_row_has_a_test_that_exists_or_a_limit():
    found = list(tables(PAGE.read_text()))
    assert {tuple(header[-3:]) for header, _ in found} == {tuple(LAST_COLUMNS)}
    problems = [
        f"{' '.join(row[:-2])}: {problem}"
        for header, rows in found
        for row in rows
        for problem in row_problems(header, row)
    ]
    assert problems == []


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("| 1 | Ageing | | |", "neither a test nor a limit"),
        ("| | Ageing | | None |", "no section"),
        ("| 1 | Ageing | None |", "3 cells"),
        ("| 1 | Ageing | tested | |", "more than links"),
        (
            "| 1 | Ageing | [test_gone](../../tests/unit/docs/test_conformance.py) | |",
            "has no test_gone",
        ),
        ("| 1 | Ageing | [cells](../../tests/unit/docs/test_conformance.py) | |", "has no cells"),
        ("| 1 | Ageing | [test_it](../../tests/test_gone.py) | |", "has no test_it"),
        ("| 1 | Ageing | [SpokeTest](../../ptf_tests/cases/spokes.py) | |", "has no SpokeTest"),
        (
            "| 1 | Ageing | [demo gre](../../bmv2_env/demo/vpls/topology.yaml) | |",
            "has no demo gre",
        ),
    ],
)
def test_a_bad_row_is_found(row, problem):
    [found] = row_problems(["Section", *LAST_COLUMNS], cells(row))
    assert problem in found
