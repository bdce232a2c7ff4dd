import json
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft7Validator

from controller.cli.main import main
from controller.config.json_schema import config_schema
from controller.config.patterns import decimal
from tests.unit.config.declarations import EVERY_KEY, MAPPINGS, ROOT, VALUES
from tests.unit.config.editor_yaml import read_as_an_editor
from tests.unit.config.samples import P_ROUTER, edited
from tests.unit.config.test_every_key import SPELLINGS

NOT_FOR_EDITORS = ("upper-case keys", "merges")  # the second repeats `<<` within a mapping
VALIDATOR = Draft7Validator(config_schema())
SHIPPED = [
    path
    for folder in ("examples", "bmv2_env/demo")
    for path in sorted((ROOT / folder).rglob("*.yaml"))
    if re.search("^router_id:", path.read_text(), re.MULTILINE)
]
PARSERS = {id(each.field.parse): each for each in VALUES if each.field.parse is not str}
EDGES = (0, 1, 3, 4, 5, 10, 16, 68, 254, 510, 4094, 4095, 9216, 10**4, 16_000, 2**16, 10**5, 10**6)
NUMBERS = {
    edge + step for edge in (*EDGES, 2**20, 10**7, 10**9, 2**32, 2**64) for step in (-1, 0, 1)
}
TEXTS = """1.10 0.5 0100 0x64 1_000 10-20 1-4095 16-1048576 yes Off 88a8 8100 0x88A8 Ethernet-VLAN
    192.0.2.1 192.0.2.0/24 192.0.2.1:179 2001:db8::1 2001:db8::/32 '[::1]:179' host.example:9559
    0200.0000.0101 020000000101 2:0:0:0:1:1 0200-0000-0101 TARGET:1:1 1.10:1 1L:1 192.0.2.1:65535
    65535:4294967295 4294967295:65535 '0x0003000000000001'""".split()  # noqa: SIM905


def faults(text):
    return [error.message for error in VALIDATOR.iter_errors(read_as_an_editor(text))]


def test_the_schema_is_valid():
    Draft7Validator.check_schema(config_schema())


def test_the_published_schema_is_current(capsys):
    assert main(["schema"]) == 0
    printed = capsys.readouterr().out
    assert json.loads(printed) == config_schema()
    is_current = printed == (ROOT / "docs/config.schema.json").read_text()
    assert is_current, "run: p4vpls schema > docs/config.schema.json"


def test_the_examples_and_demos_pass():
    assert {"pe.yaml", "reflector.yaml", "asbr1.yaml"} <= {path.name for path in SHIPPED}
    assert {path: found for path in SHIPPED if (found := faults(path.read_text()))} == {}


@pytest.mark.parametrize(
    "name",
    [k for k, text in SPELLINGS.items() if isinstance(text, str) and k not in NOT_FOR_EDITORS],
)
def test_every_key_passes_in_other_spellings(name):
    assert faults(SPELLINGS[name]) == []


@pytest.mark.parametrize(
    "tail",
    [
        "metrics:",
        "services:\ntunnels:",
        "local_tunnel_labels: 16",
        "x-a: &a {listen: 9100}\nmetrics: {<<: *a}",
    ],
)
def test_short_forms_pass(load, tail):
    assert load(P_ROUTER + tail)
    assert faults(P_ROUTER + tail) == []


@pytest.mark.parametrize("value", PARSERS.values(), ids=str)
def test_each_kind_of_value_agrees_with_the_loader(value):
    validator = Draft7Validator(value.field.schema)
    for text in (*map(str, NUMBERS), *(f"'{number}'" for number in NUMBERS), *TEXTS):
        passes = validator.is_valid(read_as_an_editor(text))
        try:
            value.field.parse(text.strip("'"))
        except ValueError as error:
            cause = str(error)
        else:
            assert passes, text
            continue
        # Only the loader measures `1_000`.
        if re.search("out of range|65535 seconds", cause) and re.fullmatch(r"[-\d']+", text):
            assert not passes, text


@pytest.mark.parametrize("mapping", MAPPINGS, ids=str)
def test_an_unknown_or_missing_key_fails(mapping):
    config = keys = read_as_an_editor(EVERY_KEY)
    for step in mapping.path:
        keys = keys[step]
    config["services"] = {k: v for k, v in config["services"].items() if k in mapping.path[1:2]}
    assert VALIDATOR.is_valid(config)
    for key in mapping.field.required:
        value = keys.pop(key)
        assert not VALIDATOR.is_valid(config), key
        keys[key] = value
    keys["unknown"] = 1
    assert not VALIDATOR.is_valid(config)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("router_id: 192.0.2.1", "router_id: 192.0.2.256"),
        ("\nasn: 65546", "\nasn: 23456"),
        ("\nasn: 65546", ""),
        ("5000-5999", "15-5999"),
        ("hold_time: 30", "hold_time: 2"),
        ("passive: true", "passive: maybe"),
        ("labels: [200]", "labels: [3]"),
        ("labels: [200]", "labels: [16, 17, 18, 19]"),
        ("{10: eth10}", "{511: eth10}"),
        ("02:00:00:00:0a:01", "01:00:5e:00:00:01"),
        ("swap: 301, push: [302], ", ""),
        ("rd: 65546:2\n", "rd: 65546:65536\n"),
        ("flow_label: both", "flow_label: all"),
        ("flow_label: both", "route_target: 1:1"),
        ("vlan: [10, 11, 12], inner", "vlan: 4000-4095, inner"),
        ("vlan: [10, 11, 12], inner", "inner"),
        ("circuits: [{port: 12}]", "circuits: []"),
        ("circuits: [{port: 12}]", "circuits: {port: 12}"),
        ("user: {", "user: {site_id: 1, "),
        ("border: {type: splice", "border: {type: atm"),
        ("encapsulation: ethernet-vlan", "encapsulation: ip"),
    ],
)
def test_a_planted_fault_fails_as_it_does_in_check(errors, old, new):
    text = edited(old, new, EVERY_KEY)
    assert errors(text)
    assert faults(text)


def test_each_default_is_a_value_that_its_key_takes():
    published = config_schema()["definitions"]
    assert published["peer"]["properties"]["hold_time"]["default"] == 90
    for schema in published.values():
        for key in schema.get("properties", {}).values():
            assert "default" not in key or VALIDATOR.evolve(schema=key).is_valid(key["default"])


@settings(derandomize=True, database=None, deadline=None)
@given(ends=st.lists(st.integers(0, 1200), min_size=2, max_size=2).map(sorted))
def test_a_pattern_matches_its_range_and_no_more(ends):
    pattern = re.compile(decimal(*ends))
    assert [n for n in range(2500) if pattern.fullmatch(str(n))] == [*range(ends[0], ends[1] + 1)]
