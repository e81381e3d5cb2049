"""The index at scale: PostgreSQL with pgstac.

Items and collections go into pgstac's tables in pgstac's form, so its other clients can read them. Searches
run on those tables with the SQL that SQLite gets, because pgstac's `search` answers some of them differently.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import psycopg

from catalog.index.base import BATCH, Index, Key
from catalog.index.pgstac import rows as item_rows
from catalog.index.pgstac import schema
from catalog.index.records import Record, Row, Value
from catalog.index.registry import Session
from catalog.index.sql.postgres import Postgres
from ingest.errors import GranaryError, TransientError, UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

_ALONE_LOCK = int.from_bytes(b"GRNYput")
_PARAMETER = re.compile(r"(?<![:\w]):(\w+)")
# libpq gives no code for a refused login.
_WRONG_LOGIN = re.compile(r"authentication failed|no password supplied|does not exist|no pg_hba")


class _Session:
    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection

    def execute(self, statement: str, parameters: Mapping[str, Any] | None = None, /) -> Any:
        return self._connection.execute(_PARAMETER.sub(r"%(\1)s", statement), parameters, binary=True)

    def execute_many(self, statement: str, parameters: Iterable[Mapping[str, Any]]) -> None:
        self._connection.cursor().executemany(_PARAMETER.sub(r"%(\1)s", statement), parameters)


class PgstacIndex(Index):
    def __init__(self, url: str) -> None:
        self._server = Postgres(url, "pgstac, granary_index, public", self._explain, size=12)
        self.location = self._server.location
        try:
            schema.prepare(self._server, lambda connection: self._rework_rows(_Session(connection)))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._server.close()

    def _explain(self, error: psycopg.Error, cause: str) -> GranaryError:
        message = f"The index at {self.location} cannot be used: {cause}."
        if isinstance(error, psycopg.NotSupportedError | psycopg.errors.UndefinedFile):
            return UsageError(f"{message} pgstac needs PostGIS on the server.")
        if isinstance(error, psycopg.OperationalError):
            return UsageError(message) if _WRONG_LOGIN.search(str(error)) else TransientError(message)
        return GranaryError(message)

    @contextmanager
    def _transaction(self, write: bool = False, alone: bool = False) -> Iterator[Session]:
        with self._server.transaction(snapshot=not write) as connection:
            if alone:
                connection.execute(f"SELECT pg_advisory_xact_lock({_ALONE_LOCK})")
            yield _Session(connection)

    def _format(self, session: Session) -> int:
        return session.execute("SELECT version FROM granary_index.format").fetchone()[0]

    def _write_collection(self, session: Session, collection: Mapping[str, Any]) -> None:
        super()._write_collection(session, collection)
        values = {"id": collection["id"], "content": item_rows.jsonb(collection)}
        # pgstac's own upsert locks the row's key, for which it and every writer of items would wait.
        update = "UPDATE pgstac.collections SET content = CAST(:content AS jsonb) WHERE id = :id"
        if not session.execute(update, values).rowcount:
            session.execute("SELECT create_collection(CAST(:content AS jsonb))", values)

    def _delete_collection(self, session: Session, collection_id: str) -> None:
        super()._delete_collection(session, collection_id)
        session.execute("DELETE FROM pgstac.collections WHERE id = :id", {"id": collection_id})

    def _make_room(self, session: Session, records: Sequence[Record]) -> None:
        item_rows.make_partitions(session, records)

    def _write_items(self, session: Session, rows: Sequence[Row]) -> None:
        item_rows.write(session, rows)

    def _write_searched(self, session: Session, rows: Sequence[tuple[Record, dict[str, Value]]]) -> None:
        item_rows.renew(session, rows)

    def _holds(self, session: Session, record: Record, facts: dict[str, Value]) -> bool:
        return item_rows.holds(session, record, facts)

    def _delete_item(self, session: Session, key: Key) -> None:
        for table in ("documents", "outlines", "pgstac.items"):
            statement = f"DELETE FROM {table} WHERE collection = :collection AND id = :id"
            session.execute(statement, {"collection": key[0], "id": key[1]})

    def _read_bodies(self, session: Session, keys: Sequence[Key]) -> Iterable[tuple[str, str, int, bytes]]:
        return session.execute(
            "SELECT collection, id, template, body FROM documents "
            "JOIN unnest(CAST(:collections AS text[]), CAST(:ids AS text[])) AS wanted (collection, id) "
            "USING (collection, id)",
            {"collections": [key[0] for key in keys], "ids": [key[1] for key in keys]},
        ).fetchall()

    def _filled_collections(self, session: Session) -> list[str]:
        return [name for (name,) in session.execute("SELECT DISTINCT collection FROM documents")]

    def _ids_after(self, session: Session, collection: str, item_id: str) -> list[str]:
        query = (
            f"SELECT id FROM documents WHERE collection = :collection AND id > :id ORDER BY id LIMIT {BATCH}"
        )
        return [found for (found,) in session.execute(query, {"collection": collection, "id": item_id})]

    def _dialect(self, is_current: bool, to_count: bool) -> Dialect:
        from catalog.index.pgstac.search import OutlineDialect, PgstacDialect

        return (OutlineDialect if to_count else PgstacDialect)(is_current)

    def _find(self, session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        from catalog.index.pgstac.search import find

        return find(session, statement, count)

    def _count(
        self, session: Session, statement: Statement, deadline: float, columns: str, clauses: str
    ) -> list[tuple[Any, ...]]:
        from catalog.index.pgstac.search import count

        return count(session, statement, deadline, columns, clauses)
