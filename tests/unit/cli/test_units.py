"""`p4vpls units`. `tests/lab/docs/on_linux_servers.py` runs what it writes."""

import shutil
import subprocess
import sysconfig

import pytest

from controller.cli.main import main
from controller.cli.units import UNITS

NAMES = ["p4vpls-switch@.service", "p4vpls@.service"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="this machine has no systemd")
@pytest.mark.parametrize("home", ["plain", "100% spaced"])
def test_systemd_accepts_the_units_and_finds_their_program(tmp_path, monkeypatch, capsys, home):
    program = tmp_path / home / "p4vpls"
    program.parent.mkdir()
    program.touch(0o755)
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(program.parent))
    assert main(["units", str(tmp_path)]) == 0
    assert capsys.readouterr().out.split() == [str(tmp_path / name) for name in NAMES]
    instances = [tmp_path / name.replace("@", "@pe") for name in NAMES]
    verify = ["systemd-analyze", "verify", *instances]
    result = subprocess.run(verify, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "p4vpls" not in result.stderr
    program.unlink()
    assert subprocess.run(verify, capture_output=True).returncode != 0


def test_an_installation_that_the_units_cannot_see_gets_a_warning(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("shutil.which", lambda *_, **__: "/home/me/.local/bin/p4vpls")
    assert main(["units", str(tmp_path)]) == 0
    assert "the units cannot see /home" in capsys.readouterr().err


def test_an_edited_unit_is_replaced_only_by_force(tmp_path, capsys):
    edited = tmp_path / NAMES[1]
    edited.write_text("mine")
    assert main(["units", str(tmp_path)]) == 1
    assert "pass --force" in capsys.readouterr().err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
    assert main(["units", "--force", str(tmp_path)]) == 0
    assert "ExecStart=" in edited.read_text()
    assert main(["units", str(tmp_path)]) == 0


def test_the_controllers_unit_is_still_where_the_first_release_had_it():
    assert (UNITS.parents[2] / "examples" / NAMES[1]).samefile(UNITS / NAMES[1])


def test_a_missing_directory_is_named(tmp_path, capsys):
    assert main(["units", str(tmp_path / "absent")]) == 1
    assert "absent: No such file or directory" in capsys.readouterr().err
