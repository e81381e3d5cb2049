"""Installing and migrating pgstac, and Granary's tables beside it."""

import psycopg
import pypgstac
from psycopg.types.json import Jsonb

from catalog.index import queryables
from catalog.index.base import INDEX_FORMAT, check_format
from catalog.index.records import CLOUD_COVER
from ingest.errors import UsageError

# pgstac's own `datetime` column is the start of a range, and its `content` is slow to read row after row.
# So what searches need is in the column that pgstac leaves to applications.
DATETIME = "CAST(private -> 'datetime' AS bigint)"
CLOUD = "CAST(private -> 'cloud' AS double precision)"

_MIGRATION_LOCK = int.from_bytes(b"GRNYmig")
_TABLES = f"""
CREATE SCHEMA granary_index;
CREATE TABLE granary_index.format (version integer NOT NULL);
INSERT INTO granary_index.format VALUES ({INDEX_FORMAT});
CREATE TABLE granary_index.collection_documents (id text PRIMARY KEY, document text NOT NULL);
CREATE TABLE granary_index.templates (
    number serial PRIMARY KEY, family text NOT NULL UNIQUE, body bytea NOT NULL
);
CREATE TABLE granary_index.properties (
    code serial PRIMARY KEY, name text NOT NULL, kind text NOT NULL, UNIQUE (name, kind)
);
CREATE TABLE granary_index.collection_properties (
    collection text, code integer, PRIMARY KEY (collection, code)
);
-- pgstac gives an item back with its keys reordered and its nulls gone. These are the items as they were put.
CREATE TABLE granary_index.documents (
    collection text COLLATE "C", id text COLLATE "C", template integer NOT NULL, body bytea NOT NULL,
    PRIMARY KEY (collection, id)
);
ALTER TABLE granary_index.documents ALTER body SET STORAGE MAIN;
CREATE INDEX granary_by_time ON pgstac.items (({DATETIME}));
CREATE INDEX granary_by_cloud_newest ON pgstac.items (({CLOUD}), ({DATETIME}) DESC);
CREATE INDEX granary_by_cloud_oldest ON pgstac.items (({CLOUD}), ({DATETIME}));
"""


def prepare(connection: psycopg.Connection, url: str, location: str) -> None:
    """Bring the database up to date. `location` is `url` as it may be shown."""
    if all(_what_is_ready(connection, location)):
        return
    connection.execute("SELECT pg_advisory_lock(%s)", [_MIGRATION_LOCK])
    try:
        has_pgstac, has_tables = _what_is_ready(
            connection, location
        )  # Another process may have been quicker.
        if not has_pgstac:
            _migrate_pgstac(url)
        if not has_tables:
            with connection.transaction():
                connection.execute(_TABLES)
                _register_queryables(connection)
    finally:
        if not connection.broken:
            connection.execute("SELECT pg_advisory_unlock(%s)", [_MIGRATION_LOCK])


def _what_is_ready(connection: psycopg.Connection, location: str) -> tuple[bool, bool]:
    """Whether pgstac, and whether Granary's tables, are there and up to date."""
    found_format = _look_up(connection, "granary_index", "format", "version")
    if found_format is not None:
        check_format(int(found_format), location)
    version = _look_up(connection, "pgstac", "migrations", "pgstac.get_version()")
    if version is None:
        return False, found_format is not None
    found, known = _release(version), _release(pypgstac.__version__)
    if not found or found[:2] > known[:2]:
        raise UsageError(
            f"The database at {location} has pgstac {version}, which is newer than pypgstac "
            f"{pypgstac.__version__}. Upgrade Granary, or use another database."
        )
    return found >= known, found_format is not None


def _look_up(connection: psycopg.Connection, schema: str, table: str, expression: str) -> str | None:
    exists = "SELECT FROM pg_tables WHERE schemaname = %s AND tablename = %s"
    if not connection.execute(exists, [schema, table]).rowcount:
        return None
    row = connection.execute(f"SELECT CAST({expression} AS text) FROM {schema}.{table} LIMIT 1").fetchone()
    return row[0] if row else None


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdigit()]


def _migrate_pgstac(url: str) -> None:
    from psycopg_pool import ConnectionPool
    from pypgstac.db import PgstacDB
    from pypgstac.migrate import Migrate

    with ConnectionPool(url, min_size=1, open=False) as pool, PgstacDB(pool=pool) as database:
        Migrate(database).run_migration()


def _register_queryables(connection: psycopg.Connection) -> None:
    """For pgstac's other clients, such as stac-fastapi-pgstac and titiler-pgstac."""
    own_columns = ("id", "collection", "datetime", "end_datetime")
    for name in queryables.STANDARD:
        if name not in own_columns:
            connection.execute(
                "SELECT pgstac.upsert_queryable(%s, %s, NULL, %s)",
                [name, Jsonb(queryables.schema(name)), "BTREE" if name == CLOUD_COVER else None],
            )
