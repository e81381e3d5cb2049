"""One small SQL interface over SQLite and PostgreSQL. Statements mark their parameters with "?"."""

import sqlite3
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from catalog.index.sql.passwords import scrub
from catalog.index.sql.pool import Pool
from ingest.errors import TransientError, UsageError

_BUSY_SECONDS = 120


def storable(value: Any) -> Any:
    """A file's name may hold bytes that are not text, which neither database takes."""
    if isinstance(value, str) and not (value.isascii() and "\0" not in value):
        return value.replace("\0", "\\0").encode(errors="backslashreplace").decode()
    return value


class Session:
    """An open transaction on SQLite, where one writer runs at a time."""

    for_update = ""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def rows(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        cursor = self._connection.execute(self._spelled(statement), [storable(value) for value in values])
        return cursor.fetchall() if cursor.description else []

    def each(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        values = [[storable(value) for value in row] for row in rows]
        self._connection.cursor().executemany(self._spelled(statement), values)

    def now(self) -> float:
        return time.time()

    def lock(self, name: str) -> None:
        """Keep others who ask for this name waiting until the transaction ends."""

    def _spelled(self, statement: str) -> str:
        return statement.replace(' COLLATE "C"', "")


class _PostgresSession(Session):
    for_update = " FOR UPDATE"

    def now(self) -> float:
        # The machines' own clocks may disagree.
        return self.rows("SELECT extract(epoch FROM clock_timestamp())::float8")[0][0]

    def lock(self, name: str) -> None:
        self.rows("SELECT pg_advisory_xact_lock(hashtextextended(?, 0))", f"granary ledger {name}")

    def _spelled(self, statement: str) -> str:
        return statement.replace("?", "%s")


class Database(ABC):
    _pool: Pool

    @abstractmethod
    def transaction(self, write: bool = True) -> AbstractContextManager[Session]: ...

    def read(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        with self.transaction(write=False) as session:
            return session.rows(statement, *values)

    def write(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        with self.transaction() as session:
            return session.rows(statement, *values)

    def close(self) -> None:
        self._pool.close()


class SqliteDatabase(Database):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._pool = Pool(self._connect, lambda connection: not connection.in_transaction, size=64)

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[Session]:
        try:
            with self._pool.borrow() as connection, connection:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield Session(connection)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise UsageError(
                    f"{self._path} is damaged. Move it away and run `granary reindex`."
                ) from error
            if isinstance(error, sqlite3.OperationalError):
                raise TransientError(f"Cannot use the ledger at {self._path}: {error}.") from error
            raise

    def _connect(self) -> sqlite3.Connection:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"Cannot make the home, {self._path.parent}: {error.strerror}.") from error
        connection = sqlite3.connect(
            self._path, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False
        )
        # This fails at once if another process is doing the same, and then that one succeeds.
        with suppress(sqlite3.OperationalError):
            connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        return connection


class PostgresDatabase(Database):
    def __init__(self, address: str) -> None:
        try:
            import psycopg
        except ImportError:
            raise UsageError(
                "A PostgreSQL catalog needs an extra: pip install 'granary-eo[pgstac]'"
            ) from None
        self._psycopg, self._address = psycopg, address
        self._pool = Pool(self._connect, lambda connection: not connection.closed, size=64)

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[Session]:
        try:
            with self._pool.borrow() as connection, connection.transaction():
                yield _PostgresSession(connection)
        except self._psycopg.Error as error:
            self._pool.close()  # if the server restarted, the idle connections are dead too
            detail = scrub(" ".join(str(error).split()), self._address).rstrip(".")
            raise TransientError(f"Cannot use the ledger: {detail}.") from None

    def _connect(self) -> Any:
        connection = self._psycopg.connect(self._address, autocommit=True, connect_timeout=10)
        connection.execute("SET search_path = granary")
        # Frees the locks of a machine that vanished in the middle of a commit.
        connection.execute("SET idle_in_transaction_session_timeout = '15min'")
        return connection


def open_database(location: str) -> Database:
    return PostgresDatabase(location) if "://" in location else SqliteDatabase(Path(location))
