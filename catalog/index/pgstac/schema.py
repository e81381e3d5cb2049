"""Granary's tables beside pgstac's, and bringing a database up to date."""

from collections.abc import Callable
from typing import Any

import psycopg
from psycopg.types.json import Jsonb

from catalog.index import queryables
from catalog.index.access import Denied, NoWriteAccess
from catalog.index.base import INDEX_FORMAT, check_format
from catalog.index.pgstac import install
from catalog.index.records import CLOUD_COVER
from catalog.index.sql.postgres import Postgres, share_new_tables

Connection = psycopg.Connection[Any]

# pgstac's own `datetime` column is the start of a range, and its `content` is slow to read row after row.
# So what searches need is in the column that pgstac leaves to applications.
DATETIME = "CAST(private -> 'datetime' AS bigint)"
CLOUD = "CAST(private -> 'cloud' AS double precision)"

_MIGRATION_LOCK = int.from_bytes(b"GRNYmig")
_FORMAT_1 = f"""
CREATE SCHEMA granary_index;
CREATE TABLE granary_index.format (version integer NOT NULL);
INSERT INTO granary_index.format VALUES (1);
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
# pgstac's rows are too wide to count a million of them in a moment.
_FORMAT_2 = """
CREATE TABLE granary_index.outlines (
    moment bigint NOT NULL, start_time bigint NOT NULL, end_time bigint NOT NULL, cloud_cover float8,
    west float8, south float8, east float8, north float8,
    day integer NOT NULL, deprecated integer, tile_x integer, tile_y integer,
    collection text, id text, PRIMARY KEY (collection, id)
);
-- The first release looks at the format only as it starts. One that is left running would write no outlines.
ALTER TABLE granary_index.documents
    ADD format smallint DEFAULT 2 CONSTRAINT "Upgrade this Granary too" CHECK (format IS NOT NULL);
ALTER TABLE granary_index.documents ALTER format DROP DEFAULT;
"""


def prepare(server: Postgres, rework_rows: Callable[[Connection], None]) -> None:
    """Bring the database up to date. One that may only be read is left as it is, if it can be read."""
    with server.transaction(snapshot=True) as connection:
        found = _format(connection, server.location)
        if install.is_current(connection, server.location) and found == INDEX_FORMAT:
            return
    try:
        with server.transaction() as connection:
            connection.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
            connection.execute("SET LOCAL statement_timeout = 0")
            # Another process may have been quicker, so each step looks again.
            if not install.is_current(connection, server.location):
                install.install(connection, server)
            _upgrade(connection, _format(connection, server.location), rework_rows)
    except NoWriteAccess as refusal:
        if not found:
            raise Denied(f"The index has not been set up. {refusal}") from None


def _upgrade(connection: Connection, found: int, rework_rows: Callable[[Connection], None]) -> None:
    if found < 1:
        connection.execute(_FORMAT_1)
        _register_queryables(connection)
    if found < 2:
        connection.execute(_FORMAT_2)
        rework_rows(connection)
        connection.execute("UPDATE granary_index.format SET version = 2")
        share_new_tables(connection, "granary_index.documents")


def _format(connection: Connection, location: str) -> int:
    found = int(install.look_up(connection, "granary_index", "format", "version") or 0)
    check_format(found, location)
    return found


def _register_queryables(connection: Connection) -> None:
    """For pgstac's other clients, such as stac-fastapi-pgstac and titiler-pgstac."""
    own_columns = ("id", "collection", "datetime", "end_datetime")
    for name in queryables.STANDARD:
        if name not in own_columns:
            connection.execute(
                "SELECT pgstac.upsert_queryable(%s, %s, NULL, %s)",
                [name, Jsonb(queryables.schema(name)), "BTREE" if name == CLOUD_COVER else None],
            )
