"""Each fault is worded in one place, and is made with the details that its wording names."""

import ast
import subprocess
import sys
from pathlib import Path
from string import Formatter

import controller
from controller.model.faults import Code

SOURCE = Path(controller.__file__).parent
TEXTS = [path.read_text() for path in SOURCE.rglob("*.py")]
NODES = [n for text in TEXTS if "model.faults import" in text for n in ast.walk(ast.parse(text))]


def code_of(node):
    is_code = isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "Code"
    return Code[node.attr] if is_code else None


def test_every_fault_is_made_with_exactly_its_details():
    calls = [(code_of(n.func), n) for n in NODES if isinstance(n, ast.Call) and code_of(n.func)]
    assert len(calls) > 80
    for code, call in calls:
        named = {name for _, name, _, _ in Formatter().parse(code.wording) if name}
        assert {each.arg for each in call.keywords} == named, code


def test_every_code_is_used_and_has_a_wording_of_its_own():
    assert set(filter(None, map(code_of, NODES))) == set(Code)
    assert len({each.wording for each in Code}) == len(Code.__members__)


def test_a_detail_stays_text():
    assert str(Code.TAKEN_BY_SERVICE("{0}", service="{a}")).endswith("service {a} has it: {0}")


def test_the_manual_lists_every_code():
    script = [sys.executable, "scripts/fault_reference.py"]
    made = subprocess.check_output(script, cwd=SOURCE.parent, text=True)
    assert (SOURCE.parent / "docs/reference/faults.md").read_text() == made
