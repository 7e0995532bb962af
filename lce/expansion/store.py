"""Checkpoints: finished clusters in an SQLite file. A store in trouble never stops a run."""

from __future__ import annotations

import hashlib
import os
import sqlite3
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lce.errors import warn

STORE_FORMAT = 1
_COMMIT_SECONDS = 1.0
_LOCK_SECONDS = 30


def default_folder() -> Path:
    if os.environ.get("LCE_CACHE"):
        return Path(os.environ["LCE_CACHE"])
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".cache") / "lce"


def _checksum(job: str, name: str, data: bytes) -> bytes:
    return hashlib.sha256(f"{job} {name} ".encode() + data).digest()


class Store:
    """The records of one job, which is named by a hash of all that its results depend on."""

    def __init__(self, folder: Path | None, description: str) -> None:
        self._path = folder and folder / f"checkpoints-{STORE_FORMAT}.sqlite"
        self._job = hashlib.sha256(description.encode()).hexdigest()
        self._pending: list[tuple[str, str, bytes, bytes]] = []
        self._committed = time.monotonic()

    def load(self) -> dict[str, bytes]:
        query = (
            "SELECT CAST(name AS BLOB), CAST(data AS BLOB), CAST(checksum AS BLOB) FROM "
            "records WHERE job = ?"
        )
        rows = (
            self._attempt(lambda database: database.execute(query, (self._job,)).fetchall()) or []
        )
        records = {}
        for raw_name, data, checksum in rows:
            name = (raw_name or b"").decode(errors="replace")
            if checksum == _checksum(self._job, name, data or b""):
                records[name] = data
        if damaged := len(rows) - len(records):
            warn(f"{damaged} record(s) in the store {self._path} are damaged; recomputing them")
        return records

    def add(self, name: str, data: bytes) -> None:
        if self._path:
            self._pending.append((self._job, name, data, _checksum(self._job, name, data)))

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed > _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        if self._pending:
            query = "INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)"
            self._attempt(lambda database: database.executemany(query, self._pending).close())
        self._pending, self._committed = [], time.monotonic()

    def _attempt(self, action: Callable[[sqlite3.Connection], Any], may_retry: bool = True) -> Any:
        if not self._path:
            return None
        try:
            return self._transaction(self._path, action)
        except (OSError, sqlite3.Error, UnicodeError) as error:
            if may_retry and _is_damage(error):
                aside = self._path.with_suffix(f".damaged-{time.time_ns()}")
                with suppress(OSError):
                    self._path.rename(aside)
                warn(
                    f"the store {self._path} is damaged ({error}); moved it to "
                    f"{aside.name}, recomputing"
                )
                return self._attempt(action, may_retry=False)
            warn(f"cannot use the store {self._path} ({error}); going on without checkpoints")
            self._path = None
            return None

    @staticmethod
    def _transaction(path: Path, action: Callable[[sqlite3.Connection], Any]) -> Any:
        # The default rollback journal, unlike WAL, also works on a cluster's shared disks.
        path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(path, timeout=_LOCK_SECONDS)
        try:
            with database:
                database.execute(
                    "CREATE TABLE IF NOT EXISTS records "
                    "(job TEXT, name TEXT, data BLOB, checksum BLOB, PRIMARY KEY (job, name))"
                )
                return action(database)
        finally:
            database.close()


def _is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    damage = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return code in damage or isinstance(error, UnicodeError)
