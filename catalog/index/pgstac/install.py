"""Installing and upgrading pgstac, with no more rights than a managed database gives its owner."""

from contextlib import suppress
from typing import Any

import psycopg
import pypgstac

from catalog.index.access import Denied
from catalog.index.sql.postgres import Postgres
from ingest.errors import UsageError

Connection = psycopg.Connection[Any]

_ROLES = ("pgstac_admin", "pgstac_ingest", "pgstac_read")
_EXTENSIONS = ("postgis", "btree_gist", "unaccent")


def is_current(connection: Connection, location: str) -> bool:
    version = _version(connection)
    if version is None:
        return False
    found, known = _release(version), _release(pypgstac.__version__)
    if not found or found[:2] > known[:2]:
        raise UsageError(
            f"The database at {location} has pgstac {version}, which is newer than pypgstac "
            f"{pypgstac.__version__}. Upgrade Granary, or use another database."
        )
    return found >= known


def install(connection: Connection, server: Postgres) -> None:
    """A first installation is part of the caller's transaction, so it is made whole or not at all."""
    from pypgstac.migrate import get_sql

    if _version(connection):
        return _upgrade(connection, server)
    for name in _EXTENSIONS:
        _put_in_public(connection, name)
    _join_roles(connection)
    # Made first, or the script would begin by making a function in `public`, which not every role may.
    connection.execute("CREATE SCHEMA IF NOT EXISTS pgstac AUTHORIZATION pgstac_admin")
    path = connection.execute("SHOW search_path").fetchall()[0][0]
    connection.execute(get_sql(f"pgstac.{pypgstac.__version__}.sql"))
    # The script's settings would outlast the transaction, and a pooler would pass them on to others.
    connection.execute(f"RESET ROLE; RESET search_path; SET LOCAL search_path = {path}")


def look_up(connection: Connection, schema: str, table: str, expression: str) -> str | None:
    exists = "SELECT FROM pg_tables WHERE schemaname = %s AND tablename = %s"
    if not connection.execute(exists, [schema, table]).rowcount:
        return None
    row = connection.execute(f"SELECT CAST({expression} AS text) FROM {schema}.{table} LIMIT 1").fetchone()
    return row[0] if row else None


def _version(connection: Connection) -> str | None:
    # In a savepoint that is rolled back, so that it keeps no lock for an upgrade to wait on.
    with connection.transaction(force_rollback=True):
        return look_up(connection, "pgstac", "migrations", "pgstac.get_version()")


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdigit()]


def _put_in_public(connection: Connection, extension: str) -> None:
    """Where pgstac looks. Made with no schema named, one lands in the ledger's if the user is `granary`."""
    query = "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = %s"
    place = (connection.execute(query, [extension]).fetchone() or [None])[0]
    if place == "public":
        return
    steps = f"CREATE EXTENSION {extension} WITH SCHEMA public"
    if place:  # PostGIS cannot be moved. Without CASCADE, this fails if anything uses it.
        steps = f"DROP EXTENSION {extension}; {steps}"
    if place in (None, "granary"):
        refusals = psycopg.errors.InsufficientPrivilege, psycopg.errors.DependentObjectsStillExist
        with suppress(*refusals), connection.transaction():
            connection.execute(steps)
            return
    if extension == "postgis" or not place:
        raise Denied(
            f"It needs the extension {extension} in the schema `public`. "
            f"Have the server's administrator run this in the database: {steps};"
        )


def _join_roles(connection: Connection) -> None:
    """pgstac's script takes on roles that it has not joined, which only a superuser may."""
    for role in _ROLES:
        if not connection.execute("SELECT FROM pg_roles WHERE rolname = %s", [role]).rowcount:
            connection.execute(f"CREATE ROLE {role}")
        if not connection.execute("SELECT pg_has_role(%s, 'USAGE')", [role]).fetchall()[0][0]:
            connection.execute(f"GRANT {role} TO current_user")


def _upgrade(connection: Connection, server: Postgres) -> None:
    from psycopg_pool import ConnectionPool
    from pypgstac.db import PgstacDB
    from pypgstac.migrate import Migrate

    # A pooler makes up the process id that it tells its clients.
    if connection.execute("SELECT pg_backend_pid()").fetchall()[0][0] != connection.info.backend_pid:
        raise Denied(
            "Its pgstac must be upgraded, which cannot be done through a pooler such as PgBouncer. "
            "Run `granary verify --quick` once with the server's own address."
        )
    with server.transaction() as other:
        _join_roles(other)
    with ConnectionPool(server.conninfo, min_size=1, open=False) as pool, PgstacDB(pool=pool) as database:
        Migrate(database).run_migration()
