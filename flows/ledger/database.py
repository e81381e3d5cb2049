"""One small SQL interface over SQLite and PostgreSQL. Statements mark their parameters with "?"."""

import sqlite3
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from catalog.index.access import Denied, needs_upgrade
from catalog.index.sql.sqlite_file import SqliteFile
from ingest.errors import TransientError, UsageError

_BUSY_SECONDS = 120
_CONNECTIONS = 64


def storable(value: Any) -> Any:
    """A file's name may hold bytes that are not text, which neither database takes."""
    if isinstance(value, str) and not (value.isascii() and "\0" not in value):
        return value.replace("\0", "\\0").encode(errors="backslashreplace").decode()
    return value


class Session:
    """An open transaction on SQLite, where one writer runs at a time."""

    for_update = ""
    schema = "main"
    tables = "SELECT name FROM sqlite_master"
    stand_ins = ""
    """For a ledger in an older format: common table expressions that give its tables today's columns."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._locks: set[tuple[str, bool]] = set()

    def rows(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        cursor = self._connection.execute(self._prepared(statement), [storable(value) for value in values])
        return cursor.fetchall() if cursor.description else []

    def each(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        values = [[storable(value) for value in row] for row in rows]
        self._connection.cursor().executemany(self._prepared(statement), values)

    def now(self) -> float:
        return time.time()

    def lock(self, name: str, shared: bool = False) -> None:
        """Keep others who ask for this name waiting until the transaction ends, unless both share."""

    @contextmanager
    def briefly(self) -> Iterator[None]:
        """Locks that are taken inside end with it. So do writes to the ledger: make none."""
        self.rows("SAVEPOINT briefly")
        yield
        self.rows("ROLLBACK TO briefly")

    def _spelled(self, statement: str) -> str:
        return statement.replace(' COLLATE "C"', "")

    def _prepared(self, statement: str) -> str:
        if self.stand_ins:
            if not statement.lstrip().startswith("SELECT"):
                raise Denied(needs_upgrade("The ledger"))
            statement = f"WITH {self.stand_ins} {statement}"
        return self._spelled(statement)


class _PostgresSession(Session):
    for_update = " FOR UPDATE"
    schema = "granary"
    tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'granary'"

    def now(self) -> float:
        # The machines' own clocks may disagree.
        return self.rows("SELECT extract(epoch FROM clock_timestamp())::float8")[0][0]

    def lock(self, name: str, shared: bool = False) -> None:
        if (name, shared) in self._locks:
            return
        self._locks.add((name, shared))
        function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
        self.rows(f"SELECT {function}(hashtextextended(?, 0))", f"granary ledger {name}")

    def _spelled(self, statement: str) -> str:
        return statement.replace("?", "%s")


class Database(ABC):
    on_begin: Callable[[Session], None] | None = None
    """Sees each transaction first."""

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[Session]:
        """Where the ledger may only be read, this still begins, and a statement that writes is refused."""
        with self._transaction(write) as session:
            if self.on_begin:
                self.on_begin(session)
            yield session

    def read(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        with self.transaction(write=False) as session:
            return session.rows(statement, *values)

    def write(self, statement: str, *values: Any) -> list[tuple[Any, ...]]:
        with self.transaction() as session:
            return session.rows(statement, *values)

    @property
    @abstractmethod
    def can_lock(self) -> bool:
        """False on a replica or a read-only file, where a lock waits for no writer."""

    @abstractmethod
    def set_up(self) -> AbstractContextManager[Session]:
        """The transaction in which tables are made or changed, by one process at a time."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _transaction(self, write: bool) -> AbstractContextManager[Session]: ...


class SqliteDatabase(Database):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = SqliteFile(path, "ledger", _BUSY_SECONDS, (), _CONNECTIONS)

    @property
    def can_lock(self) -> bool:
        return self._file.is_writable

    @contextmanager
    def set_up(self) -> Iterator[Session]:
        with self._explained():
            self._file.enter_wal_mode()
        with self._transaction(write=True) as session:
            yield session

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        with self._explained(), self._file.transaction(write) as connection:
            yield Session(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in (
                sqlite3.SQLITE_CORRUPT,
                sqlite3.SQLITE_NOTADB,
            ):
                raise UsageError(
                    f"{self._path} is damaged. Move it away and run `granary reindex`."
                ) from error
            if isinstance(error, sqlite3.OperationalError):
                raise TransientError(f"Cannot use the ledger at {self._path}: {error}.") from error
            raise


class PostgresDatabase(Database):
    def __init__(self, address: str) -> None:
        try:
            from catalog.index.sql.postgres import Postgres
        except ImportError:
            raise UsageError(
                "A PostgreSQL catalog needs an extra: pip install 'granary-eo[pgstac]'"
            ) from None
        self._server = Postgres(
            address,
            "granary",
            lambda _, cause: TransientError(f"Cannot use the ledger: {cause}."),
            _CONNECTIONS,
        )

    @property
    def can_lock(self) -> bool:
        return not self.read("SELECT pg_is_in_recovery()")[0][0]

    @contextmanager
    def set_up(self) -> Iterator[Session]:
        from catalog.index.sql.postgres import share_new_tables

        with self._server.transaction() as connection:
            session = _PostgresSession(connection)
            session.lock("schema")
            if not session.rows("SELECT 1 FROM pg_namespace WHERE nspname = 'granary'"):
                session.rows("CREATE SCHEMA granary")
            yield session
            share_new_tables(connection, "granary.products")

    def close(self) -> None:
        self._server.close()

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Session]:
        with self._server.transaction() as connection:
            yield _PostgresSession(connection)


def open_database(location: str) -> Database:
    return PostgresDatabase(location) if "://" in location else SqliteDatabase(Path(location))
