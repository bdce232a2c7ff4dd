"""docs/reference/configuration.md agrees with the declarations."""

import re

import pytest

from controller.config.model import CONFIG
from controller.config.routes import ROUTE
from tests.unit.config.declarations import ROOT, sections_under

REFERENCE = (ROOT / "docs/reference/configuration.md").read_text()
SECTIONS = {id(each): each for each in (*sections_under(CONFIG), ROUTE)}.values()
ROWS = [line for line in REFERENCE.splitlines() if line.startswith("| ")]


def rows_about(key):
    return [row for row in ROWS if f"`{key}`" in row]


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.title)
def test_every_key_is_in_a_table(section):
    assert [key for key in section.fields if not rows_about(key)] == []


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.title)
def test_every_default_is_the_documented_one(section):
    for key, default in section.defaults().items():
        word = str(default[0] if isinstance(default, list) else default).lower()
        assert re.search(rf"\b{re.escape(word)}\b", "\n".join(rows_about(key))), key


def test_every_documented_key_is_declared():
    tables = REFERENCE[: REFERENCE.index("## Spellings")]
    cells = re.findall(r"^\| (`[^|]*`) \|", tables, re.MULTILINE)
    documented = {key for cell in cells for key in re.findall("`(.*?)`", cell)}
    declared = {key for section in SECTIONS for key in section.fields}
    assert documented - declared <= set(CONFIG.fields["services"].value.sections)
