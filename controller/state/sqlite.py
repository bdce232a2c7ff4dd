"""The state file. docs/restarts.md describes its format."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from ipaddress import ip_address
from itertools import pairwise
from pathlib import Path
from typing import Any

from bgp import LabelBlock, Layer2Info, RouteDistinguisher, RouteTarget
from controller.errors import UserError
from controller.services.advertisement import Advertisement
from controller.services.homing import Standing
from controller.services.pool import Lease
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
        run = self._database.execute
        try:
            with self._database:
                for pool, leases in changes.leases.items():
                    for holder, lease in leases.items():
                        if lease:
                            run("REPLACE INTO leases VALUES (?,?,?,?,?,?)", (pool, *holder, *lease))
                        else:
                            run(
                                "DELETE FROM leases WHERE (pool, owner, name) = (?,?,?)",
                                (pool, *holder),
                            )
                for service, found in changes.imported.items():
                    if found:
                        run("REPLACE INTO imported VALUES (?,?)", (service, _encode(found)))
                    else:
                        run("DELETE FROM imported WHERE service = ?", (service,))
                for service, standing in changes.standings.items():
                    if standing:
                        run("REPLACE INTO standings VALUES (?,?,?)", (service, *standing))
                    else:
                        run("DELETE FROM standings WHERE service = ?", (service,))
        except sqlite3.Error as error:
            # Going on would announce labels that a restart could give to another customer.
            raise UserError(f"cannot write {self._path}, so stopping: {error}") from error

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
            state.imported[service] = [_decode(each) for each in json.loads(encoded)]
        for service, identity, preference in database.execute("SELECT * FROM standings"):
            state.standings[service] = Standing(identity, int(preference))
        return state


def _encode(advertisements: Sequence[Advertisement]) -> str:
    return json.dumps(
        [
            {
                "rd": str(each.block.rd),
                "block": each.block[1:5],
                "tlvs": each.block.tlvs.hex(),
                "pe": str(each.pe),
                "targets": sorted(map(str, each.targets)),
                "layer2_info": each.info,
                "preference": each.preference,
                "pe_id": each.pe_id,
            }
            for each in advertisements
        ]
    )


def _decode(saved: Any) -> Advertisement:
    site_id, offset, size, base = map(int, saved["block"])
    tlvs = bytes.fromhex(saved.get("tlvs", ""))
    return Advertisement(
        LabelBlock(RouteDistinguisher.parse(saved["rd"]), site_id, offset, size, base, tlvs),
        ip_address(saved["pe"]),
        frozenset(map(RouteTarget.parse, saved["targets"])),
        Layer2Info(*map(int, saved["layer2_info"])) if saved["layer2_info"] else None,
        int(saved["preference"]),
        int(saved["pe_id"]),
    )
