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
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg.pq import TransactionStatus
from pypgstac.hydration import dehydrate

from catalog.index.base import BATCH, Index, Key, Session
from catalog.index.documents import dump
from catalog.index.pgstac import schema as pgstac_schema
from catalog.index.records import Row
from catalog.index.sql.passwords import hide_password, scrub
from catalog.index.sql.pool import Pool
from catalog.index.times import EARLIEST, LATEST, to_datetime
from ingest.errors import GranaryError, TransientError, UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

_WRITE_LOCK = int.from_bytes(b"GRNYput")
_PARAMETER = re.compile(r"(?<![:\w]):(\w+)")
# libpq gives no code for a refused login.
_WRONG_LOGIN = re.compile(r"authentication failed|no password supplied|does not exist|no pg_hba")
_INSERT = """
INSERT INTO pgstac.items (id, collection, geometry, datetime, end_datetime, content, private)
VALUES (
    :id, :collection,
    ST_SetSRID(coalesce(ST_GeomFromWKB(CAST(:footprint AS bytea)), 'GEOMETRYCOLLECTION EMPTY'), 4326),
    :start, :end, CAST(:content AS jsonb), CAST(:private AS jsonb)
)
"""
_PUT_DOCUMENT = """
INSERT INTO documents VALUES (:collection, :id, :template, :body)
ON CONFLICT (collection, id) DO UPDATE SET template = excluded.template, body = excluded.body
"""


class _Session:
    def __init__(self, connection: psycopg.Connection) -> None:
        self._connection = connection

    def execute(self, statement: str, parameters: Mapping[str, Any] | None = None, /) -> Any:
        return self._connection.execute(_PARAMETER.sub(r"%(\1)s", statement), parameters, binary=True)

    def execute_many(self, statement: str, parameters: Iterable[Mapping[str, Any]]) -> None:
        self._connection.cursor().executemany(_PARAMETER.sub(r"%(\1)s", statement), parameters)


class PgstacIndex(Index):
    def __init__(self, url: str) -> None:
        self._url, self.location = url, hide_password(url)
        try:
            settings = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            settings = None
        if settings is None or any("@" in str(settings.get(part, "")) for part in ("host", "port", "dbname")):
            raise UsageError(f"{self.location} is not a valid address. Percent-encode signs in the password.")
        self._conninfo = make_conninfo(
            "", **{"connect_timeout": 20, "application_name": "granary", **settings}
        )
        self._pool = Pool(self._connect, _is_usable)
        try:
            with self._connection() as connection:
                pgstac_schema.prepare(connection, self._conninfo, self.location)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._pool.close()

    def _connect(self) -> psycopg.Connection:
        # Never prepared: the best plan depends on the box and the dates.
        connection = psycopg.connect(self._conninfo, autocommit=True, prepare_threshold=None)
        connection.execute(
            "SET search_path = pgstac, granary_index, public; SET timezone = 'UTC'; SET jit = off"
        )
        return connection

    @contextmanager
    def _connection(self) -> Iterator[psycopg.Connection]:
        try:
            with self._pool.borrow() as connection:
                yield connection
            return
        except psycopg.Error as error:
            failure = self._explain(error)
        raise failure  # Outside the handler, so that no traceback shows the driver's own words.

    def _explain(self, error: psycopg.Error) -> GranaryError:
        cause = " ".join(scrub(str(error), self._url).split()).rstrip(".")
        message = f"The index at {self.location} cannot be used: {cause}."
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return UsageError(
                f"{message} Installing pgstac needs a role that may create extensions and roles."
            )
        if isinstance(error, psycopg.NotSupportedError | psycopg.errors.UndefinedFile):
            return UsageError(f"{message} pgstac needs PostGIS on the server.")
        if isinstance(error, psycopg.OperationalError):
            return UsageError(message) if _WRONG_LOGIN.search(str(error)) else TransientError(message)
        # A standby refuses writes until it is promoted.
        is_standby = isinstance(error, psycopg.errors.ReadOnlySqlTransaction)
        return TransientError(message) if is_standby else GranaryError(message)

    @contextmanager
    def _transaction(self, write: bool = False) -> Iterator[Session]:
        with self._connection() as connection, connection.transaction():
            if write:
                connection.execute(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
            else:
                connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield _Session(connection)

    def _write_collection(self, session: Session, collection: Mapping[str, Any]) -> None:
        super()._write_collection(session, collection)
        session.execute("SELECT upsert_collection(CAST(:content AS jsonb))", {"content": _jsonb(collection)})

    def _delete_collection(self, session: Session, collection_id: str) -> None:
        super()._delete_collection(session, collection_id)
        session.execute("DELETE FROM pgstac.collections WHERE id = :id", {"id": collection_id})

    def _write_items(self, session: Any, rows: Sequence[Row]) -> None:
        for collection in sorted({row.record.collection for row in rows}):
            own = [row for row in rows if row.record.collection == collection]
            _make_room(session, collection, own)
            names = {"collection": collection, "ids": [row.record.id for row in own]}
            tag, base_item = session.execute("SELECT * FROM current_base_item(:collection)", names).fetchone()
            values = [_item_values(row, tag, base_item) for row in own]
            session.execute(
                "DELETE FROM pgstac.items WHERE collection = :collection AND id = ANY(:ids)", names
            )
            session.execute_many(_INSERT, values)
            session.execute_many(_PUT_DOCUMENT, values)

    def _delete_item(self, session: Session, key: Key) -> None:
        for table in ("pgstac.items", "documents"):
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

    def _dialect(self) -> Dialect:
        from catalog.index.pgstac.search import PgstacDialect

        return PgstacDialect()

    def _find(self, session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        from catalog.index.pgstac.search import find

        return find(session, statement, count)


def _is_usable(connection: psycopg.Connection) -> bool:
    """False once the server has restarted or dropped the connection."""
    try:
        connection.execute("")
    except psycopg.Error:
        return False
    return connection.info.transaction_status == TransactionStatus.IDLE


def _make_room(session: Session, collection: str, rows: Sequence[Row]) -> None:
    """Have pgstac make the partitions that the rows belong in."""
    name = {"collection": collection}
    query = "SELECT partition_trunc FROM pgstac.collections WHERE id = :collection"
    if not (found := session.execute(query, name).fetchone()):
        stand_in = {
            "type": "Collection",
            "id": collection,
            "stac_version": rows[0].record.item.get("stac_version"),
        }
        session.execute("SELECT create_collection(CAST(:content AS jsonb))", {"content": _jsonb(stand_in)})
    if found and found[0]:  # An operator has partitioned the collection by year or month.
        ranges = {(row.record.start, row.record.start, row.record.end, row.record.end) for row in rows}
    else:
        # pgstac locks and scans a partition whenever its range grows, so it gets all of time at once.
        ranges = {(EARLIEST, LATEST, EARLIEST, LATEST)}
    for times in sorted(ranges):
        session.execute(
            "SELECT check_partition(:collection, tstzrange(:a, :b, '[]'), tstzrange(:c, :d, '[]'))",
            name | dict(zip("abcd", map(to_datetime, times), strict=True)),
        )


def _item_values(row: Row, base_tag: int | None, base_item: dict[str, Any]) -> dict[str, Any]:
    record = row.record
    content = dehydrate(base_item, dict(record.item))
    for column in ("id", "collection", "geometry"):
        content.pop(column, None)
    if base_tag is not None:
        content["pgstac:base_item"] = base_tag
    private: dict[str, Any] = {"datetime": record.datetime, **row.facts}
    if record.cloud_cover is not None:
        private["cloud"] = record.cloud_cover
    return {
        "id": record.id,
        "collection": record.collection,
        "footprint": record.footprint,
        "start": to_datetime(record.start),
        "end": to_datetime(record.end),
        "content": _jsonb(content),
        "private": _jsonb(private),
        "template": row.template,
        "body": row.body,
    }


def _jsonb(value: Any) -> str:
    """JSON less the NULs that jsonb cannot hold. The documents keep them."""
    text = dump(value).decode()
    return re.sub(r"(\\\\)|\\u0000", r"\1", text) if "\\u0000" in text else text
