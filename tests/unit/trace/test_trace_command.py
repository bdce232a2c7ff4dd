"""`p4vpls trace` at a terminal, with no controller."""

import json
import re
import shlex
from pathlib import Path

import pytest

from controller.cli.main import main
from controller.config.scalars import any_mac
from controller.errors import UserError
from controller.management.trace.question import Question

ROOT = Path(__file__).parents[3]
OFFLINE = "trace -c examples/pe.yaml --routes examples/routes.yaml"


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as exit:
            status = exit.code
        return status, "".join(capsys.readouterr())

    return run


def test_the_manuals_example_is_what_it_prints(run):
    page = (ROOT / "docs/operations/trace.md").read_text()
    command, output = re.search(r"\$ p4vpls (.*?)\n(.*?)```", page, re.DOTALL).groups()
    assert run(command) == (0, output)


def test_json_for_a_router_with_no_routes(run):
    status, output = run("trace -c examples/p-router.yaml --offline --label 1003 --json")
    (copy,) = json.loads(output)["copies"]
    assert (status, copy["port"], copy["frame"]["labels"]) == (0, 3, [0])


def test_a_drop_is_an_answer_and_not_a_failure(run):
    status, output = run(f"{OFFLINE} --port 3 --vlan 99")
    assert (status, "no copy leaves: the switch has no circuit" in output) == (0, True)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ("", "give --port, --label or --session"),
        ("--port 600", "--port takes 0 to 509, not 600"),
        ("--port 3 --vlan 4095", "--vlan takes 1 to 4094"),
        ("--port 3 --inner-vlan 7", "--inner-vlan needs --vlan"),
        ("--label 1048576", "--label takes 0 to 1048575"),
        ("--label 20 " * 9, "at most 8 times"),
        ("--label 200001 --port 2", "arrive on core ports (1), not on port 2"),
        ("--label 200001 --session 5", "not both"),
        ("--port 2 --payload 10", "--payload takes 46 to 16000"),
        ("--port 2 --source 02:00", "'02:00' is not a MAC address"),
        ("--port 2 -c examples/reflector.yaml", "has no switch"),
    ],
)
def test_bad_input_names_its_cause(run, options, error):
    status, output = run(f"{OFFLINE} {options}")
    assert status in (1, 2)
    assert error in output


@pytest.mark.parametrize(
    "request_",
    [{"port": "2"}, {"port": True}, {"labels": 5}, {"port": 2, "source": None}, {"x": 1}],
)
def test_the_controller_refuses_a_malformed_request(request_):
    with pytest.raises(UserError):
        Question.from_request(request_)


@pytest.mark.parametrize(
    "text",
    ["01:00:5E:00:00:0a", "1-0-5e-0-0-a", "0100.5e00.000a", "0100-5e00-000a", "01005e00000a"],
)
def test_a_group_address_has_every_spelling_of_the_configuration(text):
    assert any_mac(text) == 0x01005E00000A
