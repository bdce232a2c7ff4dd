"""A running controller can be found while the rest of its file is wrong."""

import json

import pytest
import yaml

from controller.config import load_state_dir
from tests.unit.config.samples import P_ROUTER, edited

BROKEN = [
    "asn: [\n",
    "unknown: 1\n",
    "asn:\N{NO-BREAK SPACE}1\n",
    "asn: *missing\n",
    "x-deep: " + "[" * 99 + "\n",
]
WAYS_TO_GIVE_IT = [
    "state_dir: state\n",
    "State_Dir : 'state'  # relative\n",
    "state_dir: state\n\n# the rest\n\n",
    "state_dir:\n  state\n",
    "x-home: &home state\nstate_dir: *home\n",
    "asn: none\nstate_dir: state\n",
    "x-old:\n  state_dir: other\n# state_dir: other\nstate_dir: state\n",
]


@pytest.mark.parametrize("rest", BROKEN, ids=lambda text: text[:12])
@pytest.mark.parametrize("start", WAYS_TO_GIVE_IT)
def test_what_follows_the_key_does_not_matter(load, config_path, start, rest):
    assert load(start + rest, load_state_dir) == config_path.parent / "state"


@pytest.mark.parametrize(
    "content",
    [
        P_ROUTER.replace("\n", "\r\n").encode("utf-16"),
        edited("state_dir: state", "state_dir: /var/lib/p4vpls", P_ROUTER),
        edited("state_dir: state", "state_dir: two\n  words", P_ROUTER),
        edited("state_dir: state", "<<: {state_dir: merged}", P_ROUTER),
        edited("state_dir: state", "", P_ROUTER) + "state_dir: last",
        "{\nstate_dir: flow,\nrouter_id: 192.0.2.1,\nswitch: {address: 127.0.0.1:9559}}",
    ],
)
def test_it_agrees_with_the_whole_file(load, content):
    assert load(content, load_state_dir) == load(content).state_dir


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("", (1, "the configuration needs 'state_dir'")),
        ("state_dir:", (2, "state_dir: the value is missing")),
        ("state_dir: [a]", (2, "state_dir: expected one value, found a list")),
        ("asn: *a\nstate_dir: state", (2, "no anchor 'a' ends before this alias")),
    ],
)
def test_without_the_key_the_errors_are_those_of_the_file(errors, line, error):
    assert errors(edited("state_dir: state", line, P_ROUTER), load_state_dir) == [error]


SERVICES = {f"vpn{n}": {"site_id": 1, "state_dir": "other"} for n in range(3000)}
LARGE = {"router_id": "192.0.2.1", "services": SERVICES, "state_dir": "state"}


@pytest.mark.parametrize("dump", [yaml.safe_dump, json.dumps])
def test_what_precedes_the_key_in_a_large_file_is_not_parsed(load, config_path, monkeypatch, dump):
    parsed, parse = [], yaml.parse
    monkeypatch.setattr(yaml, "parse", lambda text, **k: parsed.append(text) or parse(text, **k))
    assert load(dump(LARGE), load_state_dir) == config_path.parent / "state"
    assert sum(map(len, parsed)) < 100


def test_an_alias_at_the_end_of_a_large_file_is_followed(load, config_path):
    text = f"x-home: &home state\n{'# a comment' * 5000}\nstate_dir: *home\n"
    assert load(text, load_state_dir) == config_path.parent / "state"
