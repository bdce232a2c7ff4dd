"""The committed output of p4c belongs to the test programs as they now stand."""

import shutil

import pytest

from tests.unit.embedded.programs import build


def test_the_compiled_programs_are_current():
    assert build.is_current(), f"with {build.COMPILER} on PATH, run `python -m {build.__name__}`"


@pytest.mark.parametrize("name", ["lacking.p4", "sorter.p4", "sorter.json", "sorter.p4info.txtpb"])
def test_an_edit_to_a_source_or_an_output_is_noticed(tmp_path, name):
    folder = shutil.copytree(build.HERE, tmp_path / "programs")
    assert build.is_current(folder)
    with (folder / name).open("a") as file:
        file.write("\n")
    assert not build.is_current(folder)
