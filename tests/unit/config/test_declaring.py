"""One annotated field is all that the loader and the schema need of a key."""

from dataclasses import dataclass
from typing import Annotated

import pytest

from controller.config import ConfigError, Problem, load_config
from controller.config.common import PORT, integer
from controller.config.fields import Section
from controller.config.loader import load_file


@dataclass(frozen=True)
class Probe:
    port: Annotated[int, PORT]
    tries: Annotated[int, integer(1, 9)] = 3
    derived: int = 0


PROBE = Section("a probe", Probe)


def load_probe(path):
    return load_file(path, PROBE, "probe")


def test_a_field_is_read_or_takes_its_default(load):
    assert load("{port: 1}", load_probe) == Probe(1, 3)
    assert load("{port: 1, tries: 0x9}", load_probe) == Probe(1, 9)
    assert PROBE.defaults() == {"tries": 3}


def test_a_field_is_checked_and_one_with_no_kind_is_no_key(errors):
    assert errors("tries: 10\nderived: 1", load_probe) == [
        (1, "tries: '10' is out of range: use 1 to 9"),
        (1, "a probe needs 'port'"),
        (2, "unknown key 'derived' in a probe; the keys are port, tries"),
    ]


def test_an_error_holds_its_problems_as_values(load, config_path):
    with pytest.raises(ConfigError) as refusal:
        load("port: 1\ntries:", load_probe)
    assert refusal.value.problems == [Problem(config_path, 2, "tries: the value is missing")]


def test_a_file_that_cannot_be_read_has_a_problem_with_no_line(tmp_path):
    with pytest.raises(ConfigError) as refusal:
        load_config(tmp_path)
    assert refusal.value.problems == [
        Problem(tmp_path, None, "cannot read the file: Is a directory")
    ]
