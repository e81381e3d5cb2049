"""The embedded index: one SQLite file in WAL mode, with an R-tree over place and time."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from catalog.index.base import BATCH, INDEX_FORMAT, Index, Key, Session, check_format
from catalog.index.documents import dump
from catalog.index.records import Row
from catalog.index.sql.pool import Pool
from catalog.index.sqlite.schema import SCHEMA, TREE_TICK
from ingest.errors import TransientError, UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

APPLICATION_ID = int.from_bytes(b"GRNY")
BUSY_SECONDS = 60
# Cloud cover is read from JSON text as every other number is: see SqliteDialect.literal.
_UPSERT = """
INSERT INTO items (collection, id, datetime, start_time, end_time, cloud_cover, footprint, facts)
VALUES (:collection, :id, :datetime, :start, :end, json_extract(:cloud_cover, '$'), :footprint, :facts)
ON CONFLICT (id, collection) DO UPDATE SET
    datetime = excluded.datetime, start_time = excluded.start_time, end_time = excluded.end_time,
    cloud_cover = excluded.cloud_cover, footprint = excluded.footprint, facts = excluded.facts
"""
_PASSING_FAULTS = {
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_PROTOCOL,
}
_LASTING_FAULTS = {
    sqlite3.SQLITE_CORRUPT: "Move it away and run `granary reindex`.",
    sqlite3.SQLITE_NOTADB: "Name another file, or move it away and run `granary reindex`.",
    sqlite3.SQLITE_CANTOPEN: "It must be a file in a folder that Granary may write to.",
    sqlite3.SQLITE_READONLY: "It must be a file in a folder that Granary may write to.",
}


class SqliteIndex(Index):
    def __init__(self, path: Path) -> None:
        self.location = str(path.absolute())
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(
                f"The folder of the index at {self.location} cannot be made: {error}."
            ) from error
        self._pool = Pool(self._connect, lambda connection: not connection.in_transaction)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._pool.close()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.location, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        # Documents take 2 to 3 KB. Each would waste the rest of a default page.
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA cache_size = -32768")
        # The ledger calls a product done once it is indexed, so a commit must outlast a power cut.
        connection.execute("PRAGMA synchronous = FULL")
        return connection

    def _prepare(self) -> None:
        with self._transaction() as session:
            if self._has_schema(session):
                return
        self._enter_wal_mode()
        with self._transaction(write=True) as session:
            if not self._has_schema(session):  # Another process may have been quicker.
                for statement in SCHEMA.split(";"):
                    session.execute(statement)
                session.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                session.execute(f"PRAGMA user_version = {INDEX_FORMAT}")

    def _has_schema(self, session: Session) -> bool:
        if not session.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return False
        if session.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise UsageError(f"{self.location} is a database, but not a Granary index. Name another file.")
        check_format(session.execute("PRAGMA user_version").fetchone()[0], self.location)
        return True

    def _enter_wal_mode(self) -> None:
        # When processes race to change the mode, SQLite fails at once instead of waiting.
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            try:
                with self._connection() as connection:
                    connection.execute("PRAGMA journal_mode = WAL").fetchall()
                return
            except TransientError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._pool.borrow() as connection:
                yield connection
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            message = f"The index at {self.location} cannot be used: {error}."
            if code in _PASSING_FAULTS:
                raise TransientError(message) from error
            if code in _LASTING_FAULTS:
                raise UsageError(f"{message} {_LASTING_FAULTS[code]}") from error
            raise

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[Session]:
        with self._connection() as connection, connection:
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield connection

    def _write_items(self, session: Any, rows: Sequence[Row]) -> None:
        reach = 0
        for record, facts, template, body in rows:
            texts = {"facts": dump(facts).decode(), "cloud_cover": dump(record.cloud_cover).decode()}
            session.execute(_UPSERT, record._asdict() | texts)
            number = _number(session, (record.collection, record.id))
            session.execute("REPLACE INTO documents VALUES (?, ?, ?)", (number, template, body))
            session.execute("DELETE FROM extents WHERE number = ?", (number,))
            early, late = min(record.start, record.datetime), max(record.end, record.datetime)
            reach = max(reach, late - early)
            if record.bounds:
                west, south, east, north = record.bounds
                extent = (number, west, east, south, north, early / TREE_TICK, late / TREE_TICK)
                session.execute("INSERT INTO extents VALUES (?, ?, ?, ?, ?, ?, ?)", extent)
        session.execute(
            "UPDATE reach SET microseconds = :reach WHERE microseconds < :reach", {"reach": reach}
        )

    def _delete_item(self, session: Session, key: Key) -> None:
        number = _number(session, key)
        for table in ("items", "documents", "extents"):
            session.execute(f"DELETE FROM {table} WHERE number = :number", {"number": number})

    def _read_bodies(self, session: Any, keys: Sequence[Key]) -> Iterable[tuple[str, str, int, bytes]]:
        query = (
            "SELECT collection, id, template, body FROM items INDEXED BY by_id JOIN documents USING (number) "
            "WHERE collection = ? AND id = ?"
        )
        return [row for key in keys for row in session.execute(query, key)]

    def _filled_collections(self, session: Session) -> list[str]:
        return [name for (name,) in session.execute("SELECT DISTINCT collection FROM items")]

    def _ids_after(self, session: Any, collection: str, item_id: str) -> list[str]:
        query = "SELECT id FROM items INDEXED BY by_id WHERE collection = ? AND id > ? ORDER BY id LIMIT ?"
        return [found for (found,) in session.execute(query, (collection, item_id, BATCH))]

    def _dialect(self) -> Dialect:
        from catalog.index.sqlite.search import SqliteDialect

        return SqliteDialect()

    def _find(self, session: Any, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        from catalog.index.sqlite.search import find

        return find(session, statement, count)


def _number(session: Any, key: Key) -> int | None:
    found = session.execute("SELECT number FROM items INDEXED BY by_id WHERE collection = ? AND id = ?", key)
    return next((number for (number,) in found.fetchall()), None)
