"""The searchable copy of the catalog, in SQLite or in PostgreSQL with pgstac."""

from importlib.util import find_spec
from pathlib import Path

from catalog.index.base import Index
from ingest.errors import UsageError

__all__ = ["Index", "open_index"]


def open_index(location: str | Path) -> Index:
    """Open the index at a SQLite path or a postgresql:// address, creating or migrating it if need be."""
    location = str(location)
    if location.startswith(("postgresql://", "postgres://")):
        if find_spec("psycopg") is None or find_spec("pypgstac") is None:
            raise UsageError("A PostgreSQL catalog needs an extra: pip install 'granary-eo[pgstac]'")
        from catalog.index.pgstac.index import PgstacIndex

        return PgstacIndex(location)
    if "://" in location or "password=" in location:
        # Not repeated in the message, because it may hold a password.
        raise UsageError("The catalog must be the path of a SQLite file or a postgresql:// address.")
    from catalog.index.sqlite.index import SqliteIndex

    return SqliteIndex(Path(location))
