"""What every command has in common."""

import io
import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from controller.cli import progress
from controller.cli.completion import all_parsers
from controller.cli.main import MODULES, build_parser, main
from tests.support.controller import p4vpls
from tests.support.waiting import wait_until

COMMANDS = [each.prog for each in all_parsers(build_parser())]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example_that_parses_and_no_colour(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split()[1:], "--help"])
    text = capsys.readouterr().out
    assert "\x1b" not in text
    example = " ".join(re.sub(r"-\n", "-", text.partition("example: ")[2]).split())
    words = shlex.split(re.search(rf"{command}[^)>]*", example)[0])
    build_parser().parse_args(words[1:])


def test_the_reference_is_current():
    root = Path(__file__).parents[3]
    made = subprocess.check_output([sys.executable, root / "scripts/cli_reference.py"], text=True)
    assert made == (root / "docs/reference/cli.md").read_text(), (
        "run scripts/cli_reference.py > docs/reference/cli.md"
    )


def test_version():
    assert p4vpls("--version").stdout == f"p4vpls {version('p4vpls')}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("au", ["audit"]),
        ("show pse", ["pseudowires"]),
        ("clear macs --s", ["--service"]),
        ("check p", ["pe.yaml"]),
    ],
)
def test_bash_completes(tmp_path, typed, offered):
    (tmp_path / "pe.yaml").touch()
    script = f"""{p4vpls("completion", "bash").stdout}
        COMP_WORDS=(p4vpls {typed}); COMP_CWORD={len(typed.split())}
        $(complete -p p4vpls | sed 's/.*-F \\([^ ]*\\).*/\\1/'); echo "${{COMPREPLY[@]}}"
    """
    printed = subprocess.check_output(["bash"], input=script, text=True, cwd=tmp_path)
    assert printed.split() == offered


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal_and_leaves_nothing(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    threads = progress.threading.active_count()
    with progress.progress("reading"):
        assert (progress.threading.active_count() > threads) == is_terminal
        wait_until(lambda: "reading... " in screen.getvalue() or not is_terminal)
    *_, blanked, last = ["", "", *screen.getvalue().split("\r")]
    assert (blanked.strip(), last) == ("", "")


def test_each_command_parses_with_only_its_own_module_loaded():
    def help_texts(parser):
        return {each.prog: each.format_help() for each in all_parsers(parser)}

    whole, parts = help_texts(build_parser()), {}
    for command in (name for names in MODULES.values() for name in names):
        part = help_texts(build_parser(command))
        assert f"p4vpls {command}" in part
        assert len(part) < len(whole)
        parts |= part
    assert parts | {"p4vpls": ""} == whole | {"p4vpls": ""}
