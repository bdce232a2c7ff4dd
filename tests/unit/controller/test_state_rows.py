"""What in a state file is damage, and what is not."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from controller.errors import UserError
from controller.resources.pools import Pools
from controller.state.model import Lease, State
from controller.state.sqlite import FILE_NAME, SqliteStore
from tests.support.controller import p4vpls

FORMAT_1 = Path(__file__).parents[2] / "controller/state_format_1.sql"
RED = "WHERE pool = 'labels' AND owner = 'red'"


def write(directory, statements=""):
    with closing(sqlite3.connect(directory / FILE_NAME)) as database:
        database.executescript(FORMAT_1.read_text() + statements)
    return directory / FILE_NAME


def load(directory):
    with closing(SqliteStore(directory)) as store:
        return store.load()


def test_rows_of_size_0_may_lie_inside_a_lease(tmp_path):
    write(
        tmp_path,
        "UPDATE leases SET first = 100010 WHERE pool = 'labels' AND name = 'cursor';"
        "INSERT INTO leases VALUES ('labels', '', 'mark', 100017, 0, 0)",
    )
    labels = load(tmp_path).leases["labels"]
    assert (labels["", "cursor"], labels["", "mark"]) == (Lease(100010, 0), Lease(100017, 0))


def test_every_pool_of_the_edge_can_be_read_back(tmp_path):
    state = State({name: {("blue", "one"): Lease(100, 1)} for name in Pools._fields})
    with closing(SqliteStore(tmp_path)) as store:
        store.save(state)
    assert load(tmp_path) == state


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (f"UPDATE leases SET size = 90 {RED}", "two leases overlap at 100024"),
        (
            "INSERT INTO leases VALUES ('labels', '', 'mark', 100001, 0, 0),"
            " ('labels', 'green', 'one', 100002, 1, 0)",
            "two leases overlap at 100002",
        ),
        (f"UPDATE leases SET size = -8 {RED}", "size -8"),
        (f"UPDATE leases SET first = -1 {RED}", "first -1"),
        (f"UPDATE leases SET first = 1048575 {RED}", "first 1048575"),
        (f"UPDATE leases SET freed = 7 {RED}", "freed 7"),
        (f"UPDATE leases SET size = 'eight' {RED}", "leases.size holds 'eight', not a whole"),
        (f"UPDATE leases SET first = 9e999 {RED}", "leases.first holds 'inf'"),
        (f"UPDATE leases SET owner = x'00' {RED}", "leases.owner .* not text"),
        (f"UPDATE leases SET owner = CAST(x'ff' AS TEXT) {RED}", "UTF-8"),
        (f"UPDATE leases SET pool = 'lables' {RED}", "unknown pool 'lables'"),
        ("ALTER TABLE leases ADD COLUMN more", "7 columns"),
        ("UPDATE standings SET preference = -1", "preference -1"),
        ("UPDATE heard SET kind = 'hopes' WHERE kind = 'hops'", "unknown kind 'hopes'"),
        ("UPDATE heard SET value = replace(value, '700', '-700')", "makes no sense"),
        ("UPDATE heard SET value = replace(value, ', true, true', ', 1, 1, 1')", "makes no sense"),
        ("UPDATE imported SET advertisements = replace(advertisements, '4000', '1e999')", "'red'"),
        ("UPDATE imported SET advertisements = replace(advertisements, '8,', '-8,')", "imported"),
        ("UPDATE imported SET advertisements = printf('%.99999c', '[')", "makes no sense"),
    ],
)
def test_an_absurd_row_is_damage(tmp_path, statement, cause):
    path = write(tmp_path, statement)
    content = path.read_bytes()
    with pytest.raises(UserError, match=f"is damaged .*{cause}.* left as it is"):
        SqliteStore(tmp_path)
    assert path.read_bytes() == content


def test_a_header_that_forbids_writing_is_damage_and_no_fault_of_permission(tmp_path):
    with write(tmp_path).open("r+b") as file:
        file.seek(18)
        file.write(b"\x07")
    with pytest.raises(UserError, match="is damaged"):
        SqliteStore(tmp_path)


def test_run_reports_damage_with_its_remedy(tmp_path):
    path = write(tmp_path, f"UPDATE leases SET first = 9e999 {RED}")
    (config := tmp_path / "rr.yaml").write_text(
        json.dumps({"router_id": "192.0.2.9", "state_dir": ".", "asn": 65000, "bgp": {}})
    )
    result = p4vpls("run", config)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{path} is damaged")
    assert "safe while the switch keeps its tables" in result.stderr


def test_a_journal_left_by_a_crash_is_rolled_back(tmp_path):
    (crashed := tmp_path / "crashed").mkdir()
    with closing(sqlite3.connect(write(tmp_path))) as database:
        # With so small a cache, the change reaches the file before it is committed.
        database.executescript(
            "PRAGMA cache_size = 1; BEGIN; DELETE FROM leases;"
            "INSERT INTO imported VALUES ('big', zeroblob(200000))"
        )
        for each in tmp_path.glob(f"{FILE_NAME}*"):
            shutil.copy(each, crashed)
    assert (crashed / f"{FILE_NAME}-journal").exists()
    assert load(crashed) == load(tmp_path)


def test_a_reader_does_not_hold_up_a_new_label(tmp_path):
    state = State({"labels": {("blue", "one"): Lease(100, 1)}})
    with (
        closing(SqliteStore(tmp_path)) as store,
        closing(sqlite3.connect(tmp_path / FILE_NAME)) as reader,
    ):
        reader.executescript("BEGIN; SELECT * FROM leases")
        start = time.monotonic()
        store.save(state)
        assert time.monotonic() - start < 4  # SQLite's usual wait is 5 seconds
    assert load(tmp_path) == state
