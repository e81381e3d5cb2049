"""Growing an index by copying its rows, which takes minutes where putting a million items takes an hour.

A copy is a later visit to the same place: it has its own id and time. Its document is the original's.
This works on the first release's tables too.
"""

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

import psycopg

from benchmarks.search.items import DAYS, FIRST_DAY
from catalog.index.sqlite.schema import TREE_TICK
from catalog.index.times import DAY

_FIRST = int(FIRST_DAY.timestamp()) * 10**6 // DAY
_DAYS_BETWEEN_VISITS = 3343  # Has no factor in common with DAYS, so visits spread evenly.
_ID = "id || '_' || visit"
_COLUMNS = (
    "SELECT column_name FROM information_schema.columns WHERE table_name = %s ORDER BY ordinal_position"
)


def _days_later(time: str) -> str:
    """Past the mission's last day, it goes on from the first."""
    day = f"({time} / {DAY} - {_FIRST})"
    return f"(({day} + visit * {_DAYS_BETWEEN_VISITS}) % {DAYS} - {day})"


def _outline(time: str) -> dict[str, str]:
    times = {name: f"{name} + {_days_later(time)} * {DAY}" for name in (time, "start_time", "end_time")}
    return {"id": _ID, "day": f"day + {_days_later(time)}", **times}


def _copy(table: str, columns: Iterable[str], changes: Mapping[str, str], source: str) -> str:
    return (
        f"INSERT INTO {table} SELECT {', '.join(changes.get(name, name) for name in columns)} FROM {source}"
    )


def multiply_sqlite(path: Path, visits: int) -> None:
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000")
        indexes = file.execute(
            "SELECT name, sql FROM sqlite_master WHERE sql LIKE '%INDEX % ON items%'"
        ).fetchall()
        [(size,)] = file.execute("SELECT max(number) FROM items")
        file.executescript(
            "BEGIN; CREATE TEMP TABLE visits (visit); INSERT INTO visits VALUES "
            f"{', '.join(f'({visit})' for visit in range(1, visits))};"
            f"{''.join(f'DROP INDEX {name};' for name, _ in indexes)}"
        )
        changes = _outline("datetime") | {"number": f"number + visit * {size}"}
        for table in ("items", "documents"):
            columns = [row[1] for row in file.execute(f"PRAGMA table_info({table})")]
            file.execute(f"CREATE TEMP TABLE first_{table} AS SELECT * FROM {table}")
            file.execute(_copy(table, columns, changes, f"visits CROSS JOIN first_{table}"))
        file.execute("CREATE TEMP TABLE places AS SELECT * FROM extents")
        file.execute(
            f"INSERT INTO extents SELECT items.number, places.west, places.east, places.south, places.north, "
            f"1.0 * start_time / {TREE_TICK}, 1.0 * end_time / {TREE_TICK} FROM visits CROSS JOIN places "
            f"CROSS JOIN items ON items.number = places.number + visit * {size}"
        )
        for _, definition in indexes:
            file.execute(definition)
        file.execute("COMMIT")
        file.execute("PRAGMA journal_mode = WAL")


def multiply_pgstac(url: str, visits: int, for_other_clients: bool) -> None:
    """Only other clients read pgstac's `content`, which is kept out of line and is most of the work."""
    time = "CAST(private -> 'datetime' AS bigint)"
    item = {
        name: f"{name} + {_days_later(time)} * interval '24 hours'" for name in ("datetime", "end_datetime")
    }
    item["private"] = f"jsonb_set(private, '{{datetime}}', to_jsonb({time} + {_days_later(time)} * {DAY}))"
    if not for_other_clients:
        item["content"] = "'{}'"
    with psycopg.connect(url, autocommit=True) as database:
        database.execute("SET search_path = pgstac, granary_index, public; SET maintenance_work_mem = '1GB'")
        [(partition,)] = database.execute("SELECT DISTINCT tableoid::regclass::text FROM items")
        indexes = database.execute(
            "SELECT indexname, replace(indexdef, ' ON ONLY ', ' ON ') FROM pg_indexes "
            "JOIN pg_class ON relname = indexname WHERE tablename IN ('items', %s) AND NOT relispartition",
            [partition],
        ).fetchall()
        for name, _ in indexes:
            database.execute(f'DROP INDEX "{name}"')
        for table, changes in {partition: item, "documents": {}, "outlines": _outline("moment")}.items():
            if columns := [name for (name,) in database.execute(_COLUMNS, [table])]:
                database.execute(f"CREATE TEMP TABLE first_{table} AS SELECT * FROM {table}")
                for visit in range(1, visits):
                    source = f"first_{table}, (SELECT {visit} AS visit) AS visits"
                    database.execute(_copy(table, columns, {"id": _ID} | changes, source))
        for _, definition in indexes:
            database.execute(definition)
        database.execute("VACUUM ANALYZE")
