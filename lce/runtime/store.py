"""Finished clusters are kept as checkpoints in SQLite. A store in trouble never stops a run."""

from __future__ import annotations

import hashlib
import os
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lce.errors import warn
from lce.runtime.machine import user_cache_folder
from lce.runtime.progress import stage

STORE_FORMAT = 1
_COMMIT_SECONDS = 1.0
_LOCK_SECONDS = 30  # the wait to read, and between attempts to write; a write waits a tenth
_TROUBLE = (OSError, sqlite3.Error, UnicodeError)
_LOCKS = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Record(NamedTuple):
    job: str
    name: str
    data: bytes
    checksum: bytes

    @staticmethod
    def of(job: str, name: str, data: bytes) -> Record:
        return Record(job, name, data, hashlib.sha256(f"{job} {name} ".encode() + data).digest())

    def is_whole(self) -> bool:
        return self.checksum == Record.of(self.job, self.name, self.data).checksum


def _read(path: Path, job: str) -> list[Record]:
    query = (
        "SELECT CAST(name AS BLOB), CAST(data AS BLOB), CAST(checksum AS BLOB) FROM "
        "records WHERE job = ?"
    )
    with _transaction(path, _LOCK_SECONDS) as database:
        return [
            Record(job, (name or b"").decode(errors="replace"), data or b"", checksum)
            for name, data, checksum in database.execute(query, (job,))
        ]


def _write(path: Path, records: list[Record]) -> int:
    """Returns their number."""
    with _transaction(path, _LOCK_SECONDS / 10) as database:
        database.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", records)
    return len(records)


@contextmanager
def _transaction(path: Path, patience: float) -> Iterator[sqlite3.Connection]:
    """`patience` is the seconds to wait for a lock."""
    # The default rollback journal, unlike WAL, also works on a cluster's shared disks.
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(path, timeout=patience)) as database, database:
        database.execute(
            "CREATE TABLE IF NOT EXISTS records "
            "(job TEXT, name TEXT, data BLOB, checksum BLOB, PRIMARY KEY (job, name))"
        )
        yield database


def default_folder() -> Path | None:
    if os.environ.get("LCE_CACHE"):
        return Path(os.environ["LCE_CACHE"])
    folder = user_cache_folder()
    if folder is None:
        warn("there is no home folder; going on without checkpoints. Give --cache or --no-cache")
    return folder


def _file_in(folder: Path) -> Path:
    return folder / f"checkpoints-{STORE_FORMAT}.sqlite"


def _job_name(description: str) -> str:
    return hashlib.sha256(description.encode()).hexdigest()


def holds_names_like(folder: Path | None, pattern: str) -> bool:
    return _first_match(folder, "name GLOB ?", [(pattern,)]) is not None


def first_stored(folder: Path | None, descriptions: list[str], pattern: str = "*") -> str | None:
    """The first of these jobs that has records with such names."""
    jobs = [(_job_name(each), pattern) for each in descriptions]
    found = _first_match(folder, "job = ? AND name GLOB ?", jobs)
    return None if found is None else descriptions[found]


def _first_match(folder: Path | None, condition: str, values: list[tuple]) -> int | None:
    """The place of the first value for which some record meets the condition.

    Trouble is reported when a job opens the store.
    """
    query = f"SELECT 1 FROM records WHERE {condition} LIMIT 1"
    with suppress(*_TROUBLE):
        if folder and _file_in(folder).exists():
            with _transaction(_file_in(folder), _LOCK_SECONDS / 10) as database:
                found = (database.execute(query, x).fetchone() for x in values)
                return next((n for n, row in enumerate(found) if row), None)
    return None


class Store:
    """The records of one job, which is named by a hash of all that its results depend on.

    While another run keeps the file locked, new records wait in memory and in a spare file. If the
    run ends before the lock does, the next run of the job takes them from there.
    """

    def __init__(self, folder: Path | None, description: str) -> None:
        self._path = folder and _file_in(folder)
        self._job = _job_name(description)
        self._pending: list[Record] = []
        self._spares: list[Path] = []  # their records are among the pending
        self._spared = 0  # so many of the pending records
        self._spare_stem = f"waiting-{STORE_FORMAT}-{self._job[:16]}"
        self._spare_name = f"{self._spare_stem}-{uuid.uuid4().hex}.sqlite"
        self._due = time.monotonic() + _COMMIT_SECONDS
        self._lock_reported = False

    def load(self) -> dict[str, bytes]:
        if not self._path:
            return {}
        folder, read = self._path.parent, partial(_read, job=self._job)
        with stage("reading checkpoints"):
            rows = self._attempt(read) or []
            whole = list(filter(Record.is_whole, rows))
            with suppress(*_TROUBLE):
                for spare in list(folder.glob(f"{self._spare_stem}-*.sqlite")):
                    with suppress(*_TROUBLE):
                        self._pending += filter(Record.is_whole, read(spare))
                        self._spares.append(spare)
            self._spared = len(self._pending)
        if damaged := len(rows) - len(whole):
            warn(f"{damaged} record(s) in the store {self._path} are damaged; recomputing them")
        records = {name: data for _, name, data, _ in whole + self._pending}
        self.commit()
        return records

    def add(self, name: str, data: Callable[[], bytes]) -> None:
        if self._path:
            self._pending.append(Record.of(self._job, name, data()))

    def commit_if_due(self) -> None:
        if time.monotonic() > self._due:
            self.commit()

    def commit(self) -> None:
        pause = _COMMIT_SECONDS
        if self._pending and self._attempt(partial(_write, records=self._pending)):
            for spare in self._spares:
                with suppress(OSError):
                    spare.unlink()
            self._pending, self._spares, self._spared = [], [], 0
        elif self._pending and self._path:
            pause, spare = _LOCK_SECONDS, self._path.with_name(self._spare_name)
            with suppress(*_TROUBLE):
                _write(spare, self._pending[self._spared :])
                self._spares.append(spare)
                self._spared = len(self._pending)
        self._due = time.monotonic() + pause

    def _attempt(self, action: Callable[[Path], Any], may_retry: bool = True) -> Any:
        """None if the action fails. Trouble other than a lock or damage ends the store's use."""
        if not self._path:
            return None
        try:
            return action(self._path)
        except _TROUBLE as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in _LOCKS:
                if not self._lock_reported:
                    self._lock_reported = True
                    warn(f"the store {self._path} is locked; going on, and saving once it is free")
                return None
            if may_retry and (code in _DAMAGE or isinstance(error, UnicodeError)):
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
