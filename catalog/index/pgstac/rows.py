"""An item's rows: pgstac's, its document and its outline. Writers of different items do not wait.

pgstac's table of items has a trigger that locks the whole collection's row of statistics until the commit.
So rows go straight into its partitions, as they do with pgstac's own loader.
"""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import psycopg
from pypgstac.hydration import dehydrate

from catalog.index.documents import dump
from catalog.index.records import Record, Row, Value
from catalog.index.registry import Session, Unprepared
from catalog.index.times import EARLIEST, LATEST, to_datetime

_OUTLINE = (
    "moment, start_time, end_time, cloud_cover, west, south, east, north, day, deprecated, tile_x, tile_y"
)
_OUTLINE_VALUES = (
    ":datetime, :start, :end, :cloud_cover, :west, :south, :east, :north, :day, :deprecated, :tile_x, :tile_y"
)
_SEARCHED = "geometry, datetime, end_datetime, private"
_GEOMETRY = (
    "ST_SetSRID(coalesce(ST_GeomFromWKB(CAST(:footprint AS bytea)), 'GEOMETRYCOLLECTION EMPTY'), 4326)"
)
_PUT_DOCUMENT = """
INSERT INTO documents VALUES (:collection, :id, :template, :body, 2)
ON CONFLICT (collection, id) DO UPDATE SET template = excluded.template, body = excluded.body
"""
_PUT_OUTLINE = f"""
INSERT INTO outlines (collection, id, {_OUTLINE}) VALUES (:collection, :id, {_OUTLINE_VALUES})
ON CONFLICT (collection, id) DO UPDATE SET ({_OUTLINE}) = ({_OUTLINE_VALUES})
"""
_PUT_ITEM = f"""
INSERT INTO pgstac.{{partition}} (id, collection, content, {_SEARCHED})
VALUES (:id, :collection, CAST(:content AS jsonb), {_GEOMETRY}, :first, :last, CAST(:private AS jsonb))
ON CONFLICT (id) DO UPDATE SET (content, {_SEARCHED})
    = (excluded.content, excluded.geometry, excluded.datetime, excluded.end_datetime, excluded.private)
"""
_PARTITIONS = """
SELECT quote_ident(partition), upper(partition_dtrange) <> 'infinity'
FROM unnest(CAST(:times AS timestamptz[])) WITH ORDINALITY AS wanted (time, place)
JOIN pgstac.partition_stats ON collection = :collection AND partition_dtrange @> time
ORDER BY place
"""
_HELD = f"""
SELECT FROM outlines JOIN pgstac.items USING (collection, id)
WHERE collection = :collection AND id = :id AND ({_OUTLINE}) IS NOT DISTINCT FROM ({_OUTLINE_VALUES})
    AND geometry = {_GEOMETRY}
    AND (datetime, end_datetime, private) = (:first, :last, CAST(:private AS jsonb))
"""
# pgstac locks and scans a partition whenever its range grows, so each gets all that it can hold at once.
_MAKE_PARTITIONS = """
SELECT check_partition(:collection, partition_range * always, always)
FROM tstzrange(:earliest, :latest, '[]') AS always, (
    SELECT DISTINCT partition_range
    FROM unnest(CAST(:times AS timestamptz[])) AS time, partition_name(:collection, time)
) AS wanted
"""


def write(session: Any, rows: Sequence[Row]) -> None:
    for collection, group in itertools.groupby(rows, key=lambda row: row.record.collection):
        own = list(group)
        names = {"collection": collection, "ids": [row.record.id for row in own]}
        times = {"times": [to_datetime(row.record.start) for row in own]}
        partitions = session.execute(_PARTITIONS, names | times).fetchall()
        if len(partitions) != len(own):
            raise Unprepared
        tag, base_item = session.execute("SELECT * FROM current_base_item(:collection)", names).fetchone()
        values = [_values(row.record, row.facts) | _stored(row, tag, base_item) for row in own]
        session.execute_many(_PUT_DOCUMENT, values)  # First: its row is what writers of one item wait for.
        session.execute_many(_PUT_OUTLINE, values)
        session.execute(
            "DELETE FROM pgstac.format_item_cache WHERE collection = :collection AND id = ANY(:ids)", names
        )
        if partitions[0][
            1
        ]:  # An operator has partitioned it by year or month, and an item's time may change.
            moved = (
                "DELETE FROM pgstac.items WHERE collection = :collection AND id = :id AND datetime <> :first"
            )
            session.execute_many(moved, values)
        for (partition, _), pairs in itertools.groupby(zip(partitions, values, strict=True), lambda p: p[0]):
            try:
                session.execute_many(_PUT_ITEM.format(partition=partition), [each for _, each in pairs])
            except psycopg.errors.CheckViolation:  # pgstac's upkeep has narrowed the partition to its items.
                raise Unprepared from None


def renew(session: Any, rows: Sequence[tuple[Record, dict[str, Value]]]) -> None:
    values = [_values(*row) for row in rows]
    session.execute_many(_PUT_OUTLINE, values)
    for collection in {each["collection"] for each in values}:
        own = [each for each in values if each["collection"] == collection]
        session.execute(
            "UPDATE pgstac.items SET private = CAST(new.private AS jsonb) "
            "FROM unnest(CAST(:ids AS text[]), CAST(:privates AS text[])) AS new (id, private) "
            "WHERE collection = :collection AND items.id = new.id AND items.id = ANY(:ids)",
            {
                "collection": collection,
                "ids": [e["id"] for e in own],
                "privates": [e["private"] for e in own],
            },
        )


def holds(session: Session, record: Record, facts: dict[str, Value]) -> bool:
    return session.execute(_HELD, _values(record, facts)).rowcount == 1


def make_partitions(session: Session, records: Sequence[Record]) -> None:
    always = {"earliest": to_datetime(EARLIEST), "latest": to_datetime(LATEST)}
    for collection, group in itertools.groupby(records, key=lambda record: record.collection):
        own, name = list(group), {"collection": collection}
        if not session.execute("SELECT FROM pgstac.collections WHERE id = :collection", name).rowcount:
            stand_in = {
                "type": "Collection",
                "id": collection,
                "stac_version": own[0].item.get("stac_version"),
            }
            session.execute("SELECT create_collection(CAST(:content AS jsonb))", {"content": jsonb(stand_in)})
        session.execute("SET LOCAL timezone = 'UTC'")
        session.execute(
            _MAKE_PARTITIONS, name | always | {"times": [to_datetime(each.start) for each in own]}
        )


def jsonb(value: Any) -> str:
    """JSON less the NULs that jsonb cannot hold. The documents keep them."""
    text = dump(value).decode()
    return re.sub(r"(\\\\)|\\u0000", r"\1", text) if "\\u0000" in text else text


def _values(record: Record, facts: dict[str, Value]) -> dict[str, Any]:
    private: dict[str, Any] = {"datetime": record.datetime, **facts}
    if record.cloud_cover is not None:
        private["cloud"] = record.cloud_cover
    times = {"first": to_datetime(record.start), "last": to_datetime(record.end)}
    return record.columns() | times | {"private": jsonb(private)}


def _stored(row: Row, base_tag: int | None, base_item: dict[str, Any]) -> dict[str, Any]:
    content = dehydrate(base_item, dict(row.record.item))
    for column in ("id", "collection", "geometry"):
        content.pop(column, None)
    if base_tag is not None:
        content["pgstac:base_item"] = base_tag
    return {"content": jsonb(content), "template": row.template, "body": row.body}
