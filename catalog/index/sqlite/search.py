"""Searching SQLite so that the time taken follows the size of the page, not of the catalog.

SQLite keeps no statistics on ranges or on an R-tree, so the index to use is chosen here.
"""

import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, ClassVar

import shapely

from catalog.index.documents import dump
from catalog.index.query import SEARCH_SECONDS, SlowSearch
from catalog.index.records import CLOUD_COVER, Kind, Value
from catalog.index.sql.statement import Statement
from catalog.index.sql.terms import Dialect, SetRelation
from catalog.index.sqlite.schema import TREE_TICK
from catalog.index.times import DAY, EARLIEST, LATEST

Found = list[tuple[Any, ...]]

FEW_CANDIDATES = 3_000
"""Sorting this many items costs about as much as finding a page of them by walking an index."""
_MAX_WINDOW_GROWTH = 8
_GLOB_OF_LIKE = {"%": "*", "_": "?"}


class SqliteDialect(Dialect):
    columns: ClassVar = {
        "id": "id",
        "collection": "collection",
        "datetime": "datetime",
        CLOUD_COVER: "cloud_cover",
    }
    footprint_is_null = "footprint IS NULL"

    def __init__(self, is_current: bool) -> None:
        super().__init__(is_current)
        self._tests: list[Callable[[shapely.Geometry], bool]] = []

    def literal(self, kind: Kind, value: Value) -> str:
        if kind != "number":
            return self.value(kind, value)
        # SQLite's reading of a decimal may be off by the last bit. Read alike, equal numbers stay equal.
        return f"json_extract({self.bind(dump(value).decode())}, '$')"

    def in_list(self, sql: str, kind: Kind, values: list[Value]) -> str:
        return f"{sql} IN (SELECT value FROM json_each({self.bind(dump(values).decode())}))"

    def fact(self, code: int, kind: Kind) -> str:
        return f"""json_extract(facts, '$."{code}"')"""

    def array(self, members: list[str]) -> str:
        return self.bind(dump(members).decode())

    def compare_sets(self, relation: SetRelation, first: str, second: str) -> str:
        if relation == "equals":
            return f"{first} = {second}"
        # Digests have one length and no quotation mark, so the text of an array holds only its members'.
        some = f"EXISTS (SELECT 1 FROM json_each({second}) WHERE instr({first}, value)"
        test = f"NOT {some} = 0)" if relation == "contains" else f"{some} > 0)"
        return f"CASE WHEN {first} IS NOT NULL AND {second} IS NOT NULL THEN {test} END"

    def like(self, sql: str, pattern: str) -> str:
        # SQLite's own LIKE ignores case.
        glob = "".join(
            _GLOB_OF_LIKE.get(piece) or (f"[{piece[-1]}]" if piece[-1] in "*?[" else piece[-1])
            for piece in re.findall(r"\\?.", pattern, re.DOTALL)
        )
        return f"{sql} GLOB {self.bind(glob)}"

    def overlaps(self, start: int, end: int) -> str:
        return f"start_time <= {self.bind(end)} AND end_time >= {self.bind(start)}"

    def relates_exactly(self, predicate: str, shape: shapely.Geometry) -> str:
        shapely.prepare(shape)
        self._tests.append(partial(getattr(shapely, predicate), shape))
        return f"passes({len(self._tests) - 1}, footprint)"

    def passes(self, test: int, footprint: bytes | None) -> bool | None:
        return None if footprint is None else bool(self._tests[test](shapely.from_wkb(footprint)))


def find(connection: sqlite3.Connection, statement: Statement, count: int) -> Found:
    found: Found = []
    with _running(connection, statement, time.monotonic() + SEARCH_SECONDS):
        for query in _Plan(connection, statement, count, found).queries():
            found += connection.execute(query, statement.dialect.parameters)
            if len(found) == count:
                break
    return found


def count(
    connection: sqlite3.Connection, statement: Statement, deadline: float, columns: str, clauses: str
) -> Found:
    with _running(connection, statement, deadline):
        source, *hints = _Plan(connection, statement, 0, []).every_match()
        query = f"SELECT {columns} FROM {source} WHERE {statement.where(*hints)} {clauses}"
        return connection.execute(query, statement.dialect.parameters).fetchall()


@contextmanager
def _running(connection: sqlite3.Connection, statement: Statement, deadline: float) -> Iterator[None]:
    assert isinstance(statement.dialect, SqliteDialect)
    connection.create_function("passes", 2, statement.dialect.passes)
    connection.set_progress_handler(lambda: time.monotonic() > deadline, 50_000)
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_INTERRUPT:
            raise SlowSearch from error
        raise
    finally:
        connection.set_progress_handler(None, 0)


class _Plan:
    """The queries whose results, end to end, are the answer. Each depends on what was `found` before it."""

    def __init__(
        self, connection: sqlite3.Connection, statement: Statement, count: int, found: Found
    ) -> None:
        self._connection, self._statement, self._count, self._found = connection, statement, count, found
        self._bind = statement.dialect.bind
        self._first, self._second = statement.order.keys[:2]
        self._stretches = statement.order.stretches()
        # The datetimes of the items whose range may meet the period.
        self._early, self._late = statement.search.period or (EARLIEST, LATEST)
        reach = self._one("SELECT microseconds FROM reach")
        self._early, self._late = self._early - reach, self._late + reach

    def queries(self) -> Iterator[str]:
        statement = self._statement
        if statement.boxes == []:
            return iter(())
        if statement.names_ids:
            return self._select("items INDEXED BY by_id")
        in_period = self._between(self._early, self._late)
        if statement.boxes is None:
            if not statement.search.period:
                return self._select(self._ordered_source())
            if self._first.name == "datetime" or self._are_many(f"SELECT 1 FROM items WHERE {in_period}"):
                return self._select(self._ordered_source(), in_period)
            return self._select("items INDEXED BY by_time", in_period)
        if self._first.name == "datetime":
            return self._walk_through_time()
        candidates = self._in_tree(self._early, self._late)
        if self._first.name == CLOUD_COVER and self._are_many(candidates):
            meets = " OR ".join(self._meets_boxes(self._early, self._late))
            nearby = f"(SELECT {meets} FROM extents WHERE extents.number = items.number)"
            return self._select(self._ordered_source(), in_period, nearby)
        return self._select("items NOT INDEXED", f"number IN ({candidates})")

    def every_match(self) -> list[str]:
        """The source, and then the hints, by which to visit all matches in any order."""
        statement = self._statement
        if statement.boxes == []:
            return ["items", "1 = 0"]
        if statement.names_ids:
            return ["items INDEXED BY by_id"]
        if statement.boxes:
            candidates = self._in_tree(self._early, self._late)
            if statement.dialect.leaves_outline or not self._are_many(candidates):
                return ["items NOT INDEXED", f"number IN ({candidates})"]
        if statement.search.period:
            return ["items INDEXED BY outlines", f"day BETWEEN {self._early // DAY} AND {self._late // DAY}"]
        return ["items NOT INDEXED" if statement.dialect.leaves_outline else "items INDEXED BY outlines"]

    def _ordered_source(self) -> str:
        if self._first.name == "datetime":
            one_collection = len(self._statement.search.collections) == 1
            return f"items INDEXED BY {'by_collection' if one_collection else 'by_time'}"
        if self._first.name == CLOUD_COVER:
            same_way = self._first.descending == self._second.descending
            return f"items INDEXED BY {'by_cloud_oldest' if same_way else 'by_cloud_newest'}"
        return "items"

    def _walk_through_time(self) -> Iterator[str]:
        """Ask the R-tree for one slab of time after another, each sized to fill the rest of the page."""
        size = self._one("SELECT max(number) FROM items")
        if size is None:
            return
        oldest, newest = (self._one(f"SELECT {end}(datetime) FROM items") for end in ("min", "max"))
        early, late = max(self._early, oldest), min(self._late, newest)
        backwards = self._first.descending
        if cursor := self._statement.order.cursor:
            early, late = (early, min(late, cursor[0])) if backwards else (max(early, cursor[0]), late)
        width = (newest - oldest) * self._count // size + 1  # Enough if every item matched.
        walked = 0
        while early <= late:
            start, end = (max(early, late - width), late) if backwards else (early, min(late, early + width))
            yield from self._select(
                "items NOT INDEXED", f"number IN ({self._in_tree(start, end)})", self._between(start, end)
            )
            early, late = (early, start - 1) if backwards else (end + 1, late)
            walked += width
            # Judged by the rate of matches so far, and a quarter more so that one slab is likely to do.
            wanted = 1.25 * (self._count - len(self._found) + 4) / max(len(self._found), 1)
            width = int(walked * min(max(wanted, 0.25), _MAX_WINDOW_GROWTH)) + 1

    def _select(self, source: str, *hints: str) -> Iterator[str]:
        for stretch in self._stretches:
            yield self._statement.select(source, stretch, self._count - len(self._found), *hints)

    def _between(self, early: int, late: int) -> str:
        return f"datetime BETWEEN {self._bind(early)} AND {self._bind(late)}"

    def _meets_boxes(self, early: int, late: int) -> list[str]:
        bind = self._bind
        during = f"late >= {bind(early / TREE_TICK)} AND early <= {bind(late / TREE_TICK)}"
        return [
            f"east >= {bind(west)} AND west <= {bind(east)} AND north >= {bind(south)} "
            f"AND south <= {bind(north)} AND {during}"
            for west, south, east, north in self._statement.boxes or ()
        ]

    def _in_tree(self, early: int, late: int) -> str:
        return " UNION ALL ".join(
            f"SELECT number FROM extents WHERE {box}" for box in self._meets_boxes(early, late)
        )

    def _are_many(self, candidates: str) -> bool:
        return self._one(f"SELECT count(*) FROM ({candidates} LIMIT {FEW_CANDIDATES})") == FEW_CANDIDATES

    def _one(self, query: str) -> Any:
        return self._connection.execute(query, self._statement.dialect.parameters).fetchall()[0][0]
