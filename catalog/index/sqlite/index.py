"""The embedded index: one SQLite file in WAL mode, with an R-tree over place and time."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import orjson

from catalog.index.access import Denied
from catalog.index.base import BATCH, INDEX_FORMAT, Index, Key, check_format
from catalog.index.documents import dump
from catalog.index.records import Record, Row, Value
from catalog.index.registry import Session
from catalog.index.sql.sqlite_file import SqliteFile
from catalog.index.sqlite.schema import FORMAT_1, FORMAT_2, NO_OLD_WRITERS, OUTLINES, TREE_TICK
from ingest.errors import TransientError, UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

APPLICATION_ID = int.from_bytes(b"GRNY")
BUSY_SECONDS = 60
# Documents take 2 to 3 KB. Each would waste the rest of a default page.
_PRAGMAS = ("page_size = 16384", "cache_size = -32768")
_COLUMNS = (
    "datetime, start_time, end_time, cloud_cover, footprint, "
    "day, deprecated, west, south, east, north, tile_x, tile_y"
)
# Cloud cover is read from JSON text as every other number is: see SqliteDialect.literal.
_VALUES = (
    ":datetime, :start, :end, json_extract(:cloud_cover, '$'), :footprint, "
    ":day, :deprecated, :west, :south, :east, :north, :tile_x, :tile_y"
)
_UPSERT = f"""
INSERT INTO items (collection, id, facts, {_COLUMNS}) VALUES (:collection, :id, :facts, {_VALUES})
ON CONFLICT (id, collection) DO UPDATE SET (facts, {_COLUMNS}) = (:facts, {_VALUES})
"""
_RENEW = """
UPDATE items SET (facts, day, deprecated, west, south, east, north, tile_x, tile_y)
    = (:facts, :day, :deprecated, :west, :south, :east, :north, :tile_x, :tile_y)
WHERE id = :id AND collection = :collection
"""
_HELD = f"""
SELECT number, facts FROM items INDEXED BY by_id
WHERE id = :id AND collection = :collection AND ({_COLUMNS}) IS ({_VALUES})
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
}


class SqliteIndex(Index):
    def __init__(self, path: Path) -> None:
        self.location = str(path.absolute())
        self._file = SqliteFile(path, "index", BUSY_SECONDS, _PRAGMAS, size=12)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def _prepare(self) -> None:
        with self._transaction() as session:
            found = self._checked_format(session)
        if found == INDEX_FORMAT:
            return
        with suppress(Denied) if found else nullcontext():  # An older one can be read as it is.
            with self._explained():
                self._file.enter_wal_mode()
            with self._transaction(write=True) as session:
                self._upgrade(session)

    def _upgrade(self, session: Session) -> None:
        found = self._checked_format(session)  # Another process may have been quicker.
        if found == INDEX_FORMAT:
            return
        for statement in ";".join((FORMAT_1, FORMAT_2)[found:]).split(";"):
            session.execute(statement)
        self._rework_rows(session)
        session.execute(OUTLINES)
        session.execute(NO_OLD_WRITERS)
        session.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        session.execute(f"PRAGMA user_version = {INDEX_FORMAT}")

    def _checked_format(self, session: Session) -> int:
        if not session.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return 0
        if session.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise UsageError(f"{self.location} is a database, but not a Granary index. Name another file.")
        check_format(found := self._format(session), self.location)
        return found

    def _format(self, session: Session) -> int:
        return session.execute("PRAGMA user_version").fetchone()[0]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            message = f"The index at {self.location} cannot be used: {error}."
            # A file that has just replaced the index may not have its tables yet.
            if code in _PASSING_FAULTS or "no such table" in message:
                raise TransientError(message) from error
            if code in _LASTING_FAULTS:
                raise UsageError(f"{message} {_LASTING_FAULTS[code]}") from error
            raise

    @contextmanager
    def _transaction(self, write: bool = False, alone: bool = False) -> Iterator[Session]:
        with self._explained(), self._file.transaction(write) as connection:
            yield connection

    def _write_items(self, session: Any, rows: Sequence[Row]) -> None:
        for record, facts, template, body in rows:
            session.execute(_UPSERT, _values(record, facts))
            number = _number(session, (record.collection, record.id))
            session.execute("REPLACE INTO documents VALUES (?, ?, ?)", (number, template, body))
            session.execute("DELETE FROM extents WHERE number = ?", (number,))
            if extent := _extent(record):
                session.execute("INSERT INTO extents VALUES (?, ?, ?, ?, ?, ?, ?)", (number, *extent))
        reach = max(late - early for early, late in (_times(row.record) for row in rows))
        session.execute(
            "UPDATE reach SET microseconds = :reach WHERE microseconds < :reach", {"reach": reach}
        )

    def _write_searched(self, session: Any, rows: Sequence[tuple[Record, dict[str, Value]]]) -> None:
        session.executemany(_RENEW, (_values(*row) for row in rows))

    def _holds(self, session: Any, record: Record, facts: dict[str, Value]) -> bool:
        number, stored = session.execute(_HELD, _values(record, facts)).fetchone() or (None, "")
        try:
            if orjson.loads(stored) != facts:
                return False
        except orjson.JSONDecodeError:
            return False
        found = session.execute("SELECT * FROM extents WHERE number = ?", (number,)).fetchone() or (None,)
        extent = _extent(record)
        # The R-tree rounds outwards to single precision.
        return len(found) == len(extent) + 1 and all(
            map(partial(math.isclose, rel_tol=1e-6, abs_tol=1e-30), found[1:], extent)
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

    def _dialect(self, is_current: bool, to_count: bool) -> Dialect:
        from catalog.index.sqlite.search import SqliteDialect

        return SqliteDialect(is_current)

    def _find(self, session: Any, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        from catalog.index.sqlite.search import find

        return find(session, statement, count)

    def _count(
        self, session: Any, statement: Statement, deadline: float, columns: str, clauses: str
    ) -> list[tuple[Any, ...]]:
        from catalog.index.sqlite.search import count

        return count(session, statement, deadline, columns, clauses)


def _values(record: Record, facts: dict[str, Value]) -> dict[str, Any]:
    return record.columns() | {
        "facts": dump(facts).decode(),
        "cloud_cover": dump(record.cloud_cover).decode(),
    }


def _times(record: Record) -> tuple[int, int]:
    return min(record.start, record.datetime), max(record.end, record.datetime)


def _extent(record: Record) -> tuple[float, ...]:
    """The item's row in the R-tree. Empty if it has no footprint."""
    if not record.bounds:
        return ()
    west, south, east, north = record.bounds
    return west, east, south, north, *(time / TREE_TICK for time in _times(record))


def _number(session: Any, key: Key) -> int | None:
    found = session.execute("SELECT number FROM items INDEXED BY by_id WHERE collection = ? AND id = ?", key)
    return next((number for (number,) in found.fetchall()), None)
