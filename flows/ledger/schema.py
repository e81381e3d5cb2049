"""The ledger's tables. Times are seconds since 1970.

Statements must suit both SQLite and PostgreSQL, and a semicolon always ends one.
"""

import re
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import cache, partial

from catalog.index.access import Denied, NoWriteAccess
from flows.ledger.database import Database, Session
from ingest.errors import UsageError

_FORMAT_1 = """
CREATE TABLE deliveries (
    key TEXT COLLATE "C" PRIMARY KEY,
    delivery TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    collection TEXT,
    state TEXT NOT NULL,                    -- see deliveries.State
    since DOUBLE PRECISION NOT NULL,        -- when it began to wait, or when it ended
    seen DOUBLE PRECISION NOT NULL,         -- the latest listing that showed it unfinished
    still_since DOUBLE PRECISION NOT NULL,  -- when its files last changed
    attempts INTEGER NOT NULL DEFAULT 0,
    retry_at DOUBLE PRECISION NOT NULL DEFAULT 0,
    terms TEXT,                             -- the recipe it was done by, or the selection that skipped it
    outcomes TEXT NOT NULL DEFAULT '[]',
    token TEXT,                             -- token, owner and lease_until are the lease
    owner TEXT,
    lease_until DOUBLE PRECISION
);
CREATE INDEX unfinished ON deliveries (state, key) WHERE state <> 'done';
CREATE INDEX leased ON deliveries (token) WHERE token IS NOT NULL;
CREATE TABLE products (
    collection TEXT COLLATE "C",
    id TEXT COLLATE "C",
    acquisition TEXT NOT NULL,
    produced DOUBLE PRECISION,
    revision TEXT NOT NULL,
    published DOUBLE PRECISION NOT NULL,
    publications INTEGER NOT NULL,
    PRIMARY KEY (collection, id)
);
CREATE INDEX by_acquisition ON products (collection, acquisition);
CREATE TABLE sniffs (address TEXT COLLATE "C" PRIMARY KEY, stamp TEXT NOT NULL, finding TEXT NOT NULL)
"""
_FORMAT_2 = """
-- What each item is and was made from
ALTER TABLE products ADD COLUMN version TEXT;
ALTER TABLE products ADD COLUMN conversion INTEGER NOT NULL DEFAULT 1;
ALTER TABLE products ADD COLUMN name TEXT COLLATE "C";  -- the producer's, if the id does not begin with it
CREATE INDEX by_name ON products (name) WHERE name IS NOT NULL;
ALTER TABLE deliveries ADD COLUMN is_woken INTEGER NOT NULL DEFAULT 0;  -- see parts.wake
CREATE TABLE origins (
    collection TEXT COLLATE "C",
    id TEXT COLLATE "C",
    key TEXT COLLATE "C",                   -- of a delivery that holds files of this item
    PRIMARY KEY (collection, id, key)
);
CREATE TABLE awaited (
    name TEXT COLLATE "C",                  -- of a product
    key TEXT COLLATE "C",                   -- of a delivery that holds a part of it
    PRIMARY KEY (name, key)
);

-- Withdrawal and repair
CREATE TABLE absences (
    collection TEXT COLLATE "C",
    id TEXT COLLATE "C",
    name TEXT COLLATE "C",                  -- of the record in the item's folder
    kind TEXT NOT NULL,                     -- removed or lost
    acquisition TEXT,
    since DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,                   -- a copy of it, in Base64
    PRIMARY KEY (collection, id, name)
);
CREATE INDEX absent_acquisitions ON absences (collection, acquisition);

-- Sources and watchers
CREATE TABLE sources (
    source TEXT COLLATE "C" PRIMARY KEY,
    since DOUBLE PRECISION NOT NULL,        -- when it was first watched
    period DOUBLE PRECISION,                -- seconds between listings, if they are meant to go on
    listed DOUBLE PRECISION,                -- the end of the last good listing
    took DOUBLE PRECISION NOT NULL DEFAULT 0,
    mount TEXT,                             -- the file system that a folder was on then
    error TEXT                              -- why the last listing failed, if it did
);
CREATE TABLE watchers (
    source TEXT COLLATE "C",
    name TEXT COLLATE "C",
    owner TEXT,                             -- its process, if it is one that should be running
    period DOUBLE PRECISION NOT NULL,       -- seconds between its signs of life
    alive DOUBLE PRECISION NOT NULL,        -- the last of them
    PRIMARY KEY (source, name)
);

-- Fetching and cold storage

"""
# A released format never changes: add the next. A column that is added is nullable or has a constant default.
_MIGRATIONS = (_FORMAT_1, _FORMAT_2)
LEDGER_FORMAT = len(_MIGRATIONS)
SET_FACT = "INSERT INTO facts VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value"


def migrate(database: Database) -> None:
    """Bring the ledger to today's format. Without the right to, arrange to read it as it is."""
    try:
        with database.transaction(write=False) as session:
            if _format(session) == LEDGER_FORMAT:
                return
        with database.set_up() as session:
            found = _format(session)  # Another process may have been quicker.
            session.rows("CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)")
            for statement in _statements(_MIGRATIONS[found:]):
                session.rows(statement)
            session.rows(SET_FACT, "format", str(LEDGER_FORMAT))
    except NoWriteAccess as refusal:
        database.on_begin = partial(_read_as_it_is, str(refusal))


def _format(session: Session) -> int:
    if ("facts",) not in session.rows(session.tables):
        return 0
    stored = session.rows(f"SELECT value FROM {session.schema}.facts WHERE name = 'format'")
    found = int(stored[0][0]) if stored else 0
    if found > LEDGER_FORMAT:
        raise UsageError(f"The ledger is in format {found}, from a later Granary. Upgrade.")
    return found


def _statements(scripts: Sequence[str]) -> list[str]:
    return [each for each in re.sub("--.*", "", ";".join(scripts)).split(";") if each.strip()]


def _read_as_it_is(refusal: str, session: Session) -> None:
    found = _format(session)  # Each time, since its owner may upgrade it meanwhile.
    if not found:
        raise Denied(f"The ledger has not been set up. {refusal}")
    session.stand_ins = _stand_ins(found, session.schema)


@cache
def _stand_ins(found: int, schema: str) -> str:
    """A column that the ledger lacks has its default, and a table that it lacks is empty."""
    old, tables = _columns(_MIGRATIONS[:found]), []
    for table, columns in _columns(_MIGRATIONS).items():
        if added := ", ".join(column for column in columns if column not in old.get(table, ())):
            query = f"*, {added} FROM {schema}.{table}" if table in old else f"{added} WHERE 1 = 0"
            tables.append(f"{table} AS NOT MATERIALIZED (SELECT {query})")
    return ", ".join(tables)


def _columns(scripts: Sequence[str]) -> dict[str, list[str]]:
    """By table, SQL for the default of each column that these scripts make."""
    tables: dict[str, list[str]] = {}
    with closing(sqlite3.connect(":memory:")) as connection:
        session = Session(connection)
        for statement in _statements(scripts):
            session.rows(statement)
        for table, name, kind, default in session.rows(
            "SELECT tables.name, columns.name, columns.type, columns.dflt_value "
            "FROM sqlite_master AS tables, pragma_table_info(tables.name) AS columns"
        ):
            tables.setdefault(table, []).append(f"CAST({default or 'NULL'} AS {kind}) AS {name}")
    return tables
