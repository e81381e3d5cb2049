"""Connections to the SQLite file at a path, which may be read-only, or be deleted or replaced meanwhile."""

import fcntl
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from catalog.index.access import Denied
from catalog.index.sql.pool import Pool
from ingest.errors import TransientError


class _State(NamedTuple):
    file: tuple[int, int]
    content: tuple[int, int]
    options: str


_WRITABLE, _READ_ONLY = "mode=rw", "mode=ro"
# Reading in WAL mode makes two files beside the database. With no log to read, this does without them.
_FROZEN = "immutable=1"


class SqliteFile:
    """SQLite's own errors pass through, but for a refused write."""

    def __init__(self, path: Path, name: str, busy_seconds: float, pragmas: Sequence[str], size: int) -> None:
        self._path, self._subject = path.absolute(), f"The {name} at {path.absolute()}"
        self._busy_seconds = busy_seconds
        # A product counts as done once it is recorded, so a commit must outlast a power cut.
        self._pragmas = [*pragmas, "synchronous = FULL"]
        self._pool = Pool(self._connect, size)
        self._lock = threading.Lock()
        self._seen: _State | None = None
        self._has_written = False
        self._why_absent: str | None = None
        try:
            self._create()
        except OSError as error:
            self._why_absent = error.strerror

    @property
    def is_writable(self) -> bool:
        return self._state().options == _WRITABLE

    @contextmanager
    def transaction(self, write: bool) -> Iterator[sqlite3.Connection]:
        with self._connection() as (connection, state), connection:
            write = write and state.options == _WRITABLE
            self._has_written |= write
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection

    def enter_wal_mode(self) -> None:
        # When processes race to change the mode, SQLite fails at once instead of waiting.
        deadline = time.monotonic() + self._busy_seconds
        while True:
            try:
                with self._connection() as (connection, _):
                    connection.execute("PRAGMA journal_mode = WAL").fetchall()
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    def close(self) -> None:
        if self._has_written:
            self._has_written = False
            # A server keeps the log open. Left full, it would be read into a file that replaced this one.
            with suppress(sqlite3.Error, TransientError, Denied), self._connection() as (connection, _):
                connection.execute("PRAGMA busy_timeout = 100")
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        self._pool.close()

    @contextmanager
    def _connection(self) -> Iterator[tuple[sqlite3.Connection, _State]]:
        state = self._follow()
        try:
            with self._pool.borrow(lambda idle: not idle.in_transaction) as connection:
                yield connection, state
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_CORRUPT:
                self._seen = None  # Perhaps only read while it was being overwritten.
            self._check_still(state)
            if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                raise Denied(
                    f"{self._subject} cannot be used: {error}. "
                    "It must be a file in a folder that Granary may write to."
                ) from error
            raise
        self._check_still(state)

    def _check_still(self, state: _State) -> None:
        if state.options == _FROZEN and self._state().content != state.content:
            raise TransientError(f"{self._subject} changed while it was being read. Try again.")

    def _follow(self) -> _State:
        """Let go of connections that may remember another file than the one that is at the path."""
        with self._lock:
            seen, state = self._seen, self._state()
            if seen is None or state != seen:
                # A checkpoint changes the content too, and is no reason to wait for others.
                is_same_file = seen and (seen.file, seen.options) == (state.file, state.options)
                self._pool.close(wait=not is_same_file or state.options == _FROZEN)
                state = self._seen = self._state()
            return state

    def _state(self) -> _State:
        try:
            found = self._path.stat()
        except OSError as error:
            if self._why_absent:
                raise Denied(f"{self._subject} cannot be made: {self._why_absent}.") from None
            raise TransientError(
                f"{self._subject} is gone: {error.strerror}. `granary reindex` makes it again."
            ) from None
        options = _WRITABLE
        if not (os.access(self._path, os.W_OK) and os.access(self._path.parent, os.W_OK)):
            options = _FROZEN
            with suppress(OSError):
                options = _READ_ONLY if self._beside("wal").stat().st_size else _FROZEN
        return _State((found.st_dev, found.st_ino), (found.st_mtime_ns, found.st_size), options)

    def _create(self) -> None:
        if self._path.exists():
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            if not self._path.exists():
                # Those of a deleted database, which a server may still hold, would spoil the new one.
                for suffix in ("wal", "shm"):
                    self._beside(suffix).unlink(missing_ok=True)
                self._path.touch(0o644)
        finally:
            os.close(folder)

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self._path.resolve()}-{suffix}")

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?{(self._seen or self._state()).options}",
            uri=True,
            timeout=self._busy_seconds,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            for pragma in self._pragmas:
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        return connection
