"""The state file. docs/restarts.md describes its format."""

import json
import sqlite3
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

from controller.errors import UserError
from controller.services.advertisement import Advertisement
from controller.services.homing import Standing
from controller.services.pool import Lease
from controller.state.codecs import HEARD, decode_advertisement, encode_advertisement
from controller.state.model import State

FILE_NAME = "state.sqlite"
APPLICATION_ID = int.from_bytes(b"p4vp")
FORMAT_VERSION = 1

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE leases (
    pool TEXT NOT NULL, owner TEXT NOT NULL, name TEXT NOT NULL,
    first INTEGER NOT NULL, size INTEGER NOT NULL, freed INTEGER NOT NULL,
    PRIMARY KEY (pool, owner, name)
) WITHOUT ROWID;
CREATE TABLE imported (service TEXT PRIMARY KEY, advertisements TEXT NOT NULL);
CREATE TABLE standings (
    service TEXT PRIMARY KEY, identity TEXT NOT NULL, preference INTEGER NOT NULL
);
CREATE TABLE heard (
    kind TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (kind, key)
) WITHOUT ROWID;
"""


class SqliteStore:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        try:
            if not self._path.exists():
                self._create()
            # Read-only first: a writable connection would fold its log into a damaged file.
            self._state = self._read()
            self._database = sqlite3.connect(self._path)
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        except (OSError, sqlite3.Error) as error:
            raise UserError(f"cannot use {self._path}: {error}") from error

    def close(self) -> None:
        self._database.close()

    def load(self) -> State:
        state, self._state = self._state, State()
        return state

    def save(self, changes: State) -> None:
        try:
            with self._database:
                self._write(changes)
        except sqlite3.Error as error:
            # Going on would announce labels that a restart could give to another customer.
            raise UserError(f"cannot write {self._path}, so stopping: {error}") from error

    def _write(self, changes: State) -> None:
        for pool, leases in changes.leases.items():
            rows = {(pool, *holder): lease for holder, lease in leases.items()}
            self._put("leases", "pool, owner, name", rows)
        imported = {(name,): _as_json(_encode_all, each) for name, each in changes.imported.items()}
        self._put("imported", "service", imported)
        standings = {(name,): each for name, each in changes.standings.items()}
        self._put("standings", "service", standings)
        for kind, values in changes.heard.items():
            heard = {(kind, key): _as_json(HEARD[kind].encode, v) for key, v in values.items()}
            self._put("heard", "kind, key", heard)

    def _put(
        self, table: str, key_columns: str, rows: Mapping[Any, Sequence[object] | None]
    ) -> None:
        """Deletes the rows that have nothing but a key."""
        if kept := [(*key, *rest) for key, rest in rows.items() if rest]:
            self._database.executemany(f"REPLACE INTO {table} VALUES ({_marks(kept)})", kept)
        if gone := [key for key, rest in rows.items() if not rest]:
            where = f"({key_columns}) = ({_marks(gone)})"
            self._database.executemany(f"DELETE FROM {table} WHERE {where}", gone)

    def _create(self) -> None:
        """Under another name first, so that a file of this name is never half made."""
        draft = self._path.with_suffix(".new")
        for leftover in (draft, *(Path(f"{self._path}-{end}") for end in ("wal", "shm"))):
            leftover.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
        draft.rename(self._path)

    def _read(self) -> State:
        with closing(
            sqlite3.connect(f"{self._path.absolute().as_uri()}?mode=ro", uri=True)
        ) as database:
            try:
                return self._read_checked(database)
            except (
                sqlite3.DatabaseError,
                ValueError,
                TypeError,
                KeyError,
                AttributeError,
            ) as error:
                raise UserError(
                    f"{self._path} is damaged ({error}), and has been left as it is. Restore it, "
                    "or move it away to start with new labels, which interrupts every service"
                ) from error

    def _read_checked(self, database: sqlite3.Connection) -> State:
        def pragma(name: str) -> Any:
            return database.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("application_id") != APPLICATION_ID:
            raise ValueError("it is not a p4vpls state file")
        if (version := pragma("user_version")) != FORMAT_VERSION:
            raise UserError(
                f"{self._path} has format {version}, and this release reads format "
                f"{FORMAT_VERSION}. It has been left as it is: run the release that wrote it"
            )
        if (verdict := pragma("integrity_check")) != "ok":
            raise ValueError(verdict.splitlines()[-1])
        rows = database.execute("SELECT * FROM leases ORDER BY pool, first, size").fetchall()
        if any(a[0] == b[0] and a[3] + a[4] > b[3] for a, b in pairwise(rows)):
            raise ValueError("two leases overlap")
        state = State()
        for pool, owner, name, first, size, freed in rows:
            state.leases.setdefault(pool, {})[owner, name] = Lease(
                int(first), int(size), bool(freed)
            )
        for service, encoded in database.execute("SELECT * FROM imported"):
            state.imported[service] = [*map(decode_advertisement, json.loads(encoded))]
        for service, identity, preference in database.execute("SELECT * FROM standings"):
            state.standings[service] = Standing(identity, int(preference))
        for kind, key, value in database.execute("SELECT * FROM heard"):
            state.heard.setdefault(kind, {})[key] = HEARD[kind].decode(json.loads(value))
        return state


def _marks(rows: Sequence[Sequence[object]]) -> str:
    return ",".join("?" * len(rows[0]))


def _as_json(encode: Callable[[Any], object], value: object) -> list[str]:
    return [json.dumps(encode(value))] if value else []


def _encode_all(advertisements: list[Advertisement]) -> object:
    return [*map(encode_advertisement, advertisements)]
