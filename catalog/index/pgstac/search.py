"""Searching pgstac's table of items. PostgreSQL chooses the indexes."""

import time
from typing import Any, ClassVar

import psycopg
import shapely

from catalog.index.documents import dump
from catalog.index.pgstac.schema import CLOUD, DATETIME
from catalog.index.query import SEARCH_SECONDS, SlowSearch
from catalog.index.records import CLOUD_COVER, Kind, Value
from catalog.index.registry import Session
from catalog.index.sql.statement import Statement
from catalog.index.sql.terms import SQL_TYPES, Dialect, SetRelation
from catalog.index.times import to_datetime


class PgstacDialect(Dialect):
    columns: ClassVar = {"id": "id", "collection": "collection", "datetime": DATETIME, CLOUD_COVER: CLOUD}
    footprint_is_null = "ST_IsEmpty(geometry)"  # pgstac allows no NULL there.

    def __init__(self, is_current: bool) -> None:
        super().__init__(is_current)
        self.has_outlines = False

    def ordered(self, kind: Kind, sql: str) -> str:
        return f'{sql} COLLATE "C"' if kind == "string" else sql

    def in_list(self, sql: str, kind: Kind, values: list[Value]) -> str:
        return f"{sql} = ANY(CAST({self.bind(values)} AS {SQL_TYPES[kind]}[]))"

    def fact(self, code: int, kind: Kind) -> str:
        if kind == "array":
            return f"(private -> '{code}')"
        return f"CAST(private ->> '{code}' AS {SQL_TYPES[kind]})"

    def array(self, members: list[str]) -> str:
        return f"CAST({self.bind(dump(members).decode())} AS jsonb)"

    def compare_sets(self, relation: SetRelation, first: str, second: str) -> str:
        if relation != "overlaps":
            return f"{first} {'=' if relation == 'equals' else '@>'} {second}"
        test = f"{first} ?| ARRAY(SELECT jsonb_array_elements_text({second}))"
        return f"CASE jsonb_typeof({second}) WHEN 'array' THEN {test} END"

    def like(self, sql: str, pattern: str) -> str:
        return f"{sql} LIKE {self.value('string', pattern)}"

    def overlaps(self, start: int, end: int) -> str:
        return (
            f"datetime <= {self.bind(to_datetime(end))} AND end_datetime >= {self.bind(to_datetime(start))}"
        )

    def relates_exactly(self, predicate: str, shape: shapely.Geometry) -> str:
        test = f"ST_{predicate}(ST_GeomFromWKB({self.bind(shape.wkb)}, 4326), geometry)"
        return f"CASE WHEN NOT {PgstacDialect.footprint_is_null} THEN {test} END"


class OutlineDialect(PgstacDialect):
    """For counting, from the table of outlines."""

    columns: ClassVar = PgstacDialect.columns | {"datetime": "moment", CLOUD_COVER: "cloud_cover"}
    footprint_is_null = "west IS NULL"

    def __init__(self, is_current: bool) -> None:
        super().__init__(is_current)
        self.has_outlines = True

    def overlaps(self, start: int, end: int) -> str:
        return f"start_time <= {self.bind(end)} AND end_time >= {self.bind(start)}"

    def relates_exactly(self, predicate: str, shape: shapely.Geometry) -> str:
        return (
            f"(SELECT {super().relates_exactly(predicate, shape)} FROM pgstac.items AS own "
            "WHERE own.collection = outlines.collection AND own.id = outlines.id)"
        )


def find(session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
    deadline, hints = time.monotonic() + SEARCH_SECONDS, _hints(statement)
    found: list[tuple[Any, ...]] = []
    for stretch in statement.order.stretches():
        if len(found) < count:
            query = statement.select("pgstac.items", stretch, count - len(found), *hints)
            found += _run(session, statement, deadline, query)
    return found


def count(
    session: Session, statement: Statement, deadline: float, columns: str, clauses: str
) -> list[tuple[Any, ...]]:
    source, hints = "outlines", []
    if statement.dialect.leaves_outline or statement.names_ids or _is_local(statement):
        source, hints = "outlines JOIN pgstac.items USING (collection, id)", _hints(statement)
    query = f"SELECT {columns} FROM {source} WHERE {statement.where(*hints)} {clauses}"
    return _run(session, statement, deadline, query)


def _is_local(statement: Statement) -> bool:
    """Whether finding the matches by their place is likely to be quicker than reading every outline."""
    if statement.boxes is None:
        return False
    return sum((east - west) * (north - south) for west, south, east, north in statement.boxes) < 100


def _hints(statement: Statement) -> list[str]:
    if statement.boxes is None:
        return []
    corners = (", ".join(statement.dialect.value("number", edge) for edge in box) for box in statement.boxes)
    return [f"({' OR '.join(f'geometry && ST_MakeEnvelope({box}, 4326)' for box in corners) or 'FALSE'})"]


def _run(session: Session, statement: Statement, deadline: float, query: str) -> list[tuple[Any, ...]]:
    session.execute(f"SET LOCAL statement_timeout = {max(int(1000 * (deadline - time.monotonic())), 1)}")
    try:
        return session.execute(query, statement.dialect.parameters).fetchall()
    except psycopg.errors.QueryCanceled as error:
        raise SlowSearch from error
