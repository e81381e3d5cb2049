"""Searching pgstac's table of items. PostgreSQL chooses the indexes."""

from typing import Any, ClassVar

import psycopg
import shapely

from catalog.index.base import Session
from catalog.index.pgstac.schema import CLOUD, DATETIME
from catalog.index.query import SEARCH_SECONDS, SlowSearch
from catalog.index.records import CLOUD_COVER, Kind, Value
from catalog.index.sql.statement import Statement
from catalog.index.sql.terms import SQL_TYPES, Dialect
from catalog.index.times import to_datetime


class PgstacDialect(Dialect):
    columns: ClassVar = {"id": "id", "collection": "collection", "datetime": DATETIME, CLOUD_COVER: CLOUD}
    footprint_is_null = "ST_IsEmpty(geometry)"  # pgstac allows no NULL there.

    def ordered(self, kind: Kind, sql: str) -> str:
        return f'{sql} COLLATE "C"' if kind == "string" else sql

    def in_list(self, sql: str, kind: Kind, values: list[Value]) -> str:
        return f"{sql} = ANY(CAST({self.bind(values)} AS {SQL_TYPES[kind]}[]))"

    def fact(self, code: int, kind: Kind) -> str:
        return f"CAST(private ->> '{code}' AS {SQL_TYPES[kind]})"

    def like(self, sql: str, pattern: str) -> str:
        return f"{sql} LIKE {self.value('string', pattern)}"

    def overlaps(self, start: int, end: int) -> str:
        return (
            f"datetime <= {self.bind(to_datetime(end))} AND end_datetime >= {self.bind(to_datetime(start))}"
        )

    def relates(self, predicate: str, shape: shapely.Geometry) -> str:
        test = f"ST_{predicate}(ST_GeomFromWKB({self.bind(shape.wkb)}, 4326), geometry)"
        return f"CASE WHEN NOT {self.footprint_is_null} THEN {test} END"


def find(session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
    dialect = statement.dialect
    hints = []
    if statement.boxes is not None:
        corners = (", ".join(dialect.value("number", edge) for edge in box) for box in statement.boxes)
        hints.append(
            f"({' OR '.join(f'geometry && ST_MakeEnvelope({box}, 4326)' for box in corners) or 'FALSE'})"
        )
    session.execute(f"SET LOCAL statement_timeout = '{SEARCH_SECONDS}s'")
    found: list[tuple[Any, ...]] = []
    for stretch in statement.order.stretches():
        if len(found) < count:
            query = statement.select("pgstac.items", stretch, count - len(found), *hints)
            try:
                found += session.execute(query, dialect.parameters)
            except psycopg.errors.QueryCanceled as error:
                raise SlowSearch from error
    return found
