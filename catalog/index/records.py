"""What a search can see of an item. Both indexes are filled from these records, so they agree."""

import base64
import hashlib
import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import orjson

from catalog.index import documents
from catalog.index.tiles import tile_of
from catalog.index.times import DAY, parse_time

Kind = Literal["number", "timestamp", "string", "boolean", "array", "object"]
Codes = dict[str, dict[Kind, int]]
"""By property name, the code of each kind of value that it has had."""
Value = str | int | float | list[str]
Bounds = tuple[float, float, float, float]

CLOUD_COVER = "eo:cloud_cover"


class Record(NamedTuple):
    item: Mapping[str, Any]
    collection: str
    id: str
    datetime: int
    start: int
    end: int
    """`start` and `end` equal `datetime` unless the item has a range."""
    cloud_cover: float | None
    footprint: bytes | None
    """Well-known binary."""
    bounds: Bounds | None
    tile: tuple[int, int] | None
    facts: dict[tuple[str, Kind], Value]
    """The other properties, by name and kind."""

    def columns(self) -> dict[str, Any]:
        """The values of both indexes' columns, by the names that their statements give them."""
        place = [*(self.bounds or [None] * 4), *(self.tile or [None] * 2)]
        return {
            **self._asdict(),
            **dict(zip(("west", "south", "east", "north", "tile_x", "tile_y"), place, strict=True)),
            "day": self.datetime // DAY,
            "deprecated": self.facts.get(("deprecated", "boolean")),
        }


class Row(NamedTuple):
    """A record made ready for one database."""

    record: Record
    facts: dict[str, Value]
    """Keyed by the short codes of that database."""
    template: int
    body: bytes


def classify(value: Any) -> tuple[Kind, Value] | None:
    """A JSON value's kind and the form in which it is compared. An object is only present."""
    if isinstance(value, str):
        time = parse_time(value)
        # Neither database can compare past a NUL.
        return ("string", value.partition("\0")[0]) if time is None else ("timestamp", time)
    if isinstance(value, bool):
        return "boolean", int(value)
    if isinstance(value, int | float):
        if abs(value) < 2**53 and value == int(value):
            return "number", int(value)
        return ("number", float(value)) if math.isfinite(value) else None
    if value is None:
        return None
    if isinstance(value, list | tuple):
        return "array", members(value)
    if isinstance(value, Mapping):
        return "object", 1
    return classify(orjson.loads(documents.dump(value)))  # One of NumPy's.


def members(array: Iterable[Any]) -> list[str]:
    """An array as CQL2 sees it: a set. Each member is a short digest, so that long ones take no room."""
    return sorted(set(map(_digest, array)))


def _digest(value: Any) -> str:
    comparable = value if isinstance(value, Mapping) else classify(value)
    text = orjson.dumps(comparable, option=orjson.OPT_SORT_KEYS | orjson.OPT_SERIALIZE_NUMPY)
    return base64.urlsafe_b64encode(hashlib.blake2b(text, digest_size=9).digest()).decode()


def make_record(item: Mapping[str, Any]) -> Record:
    facts: dict[tuple[str, Kind], Any] = {
        (name, found[0]): found[1] for name, value in item["properties"].items() if (found := classify(value))
    }
    if ("granary:revision", "string") in facts:  # The first release's items do not say what converted them.
        facts.setdefault(("granary:conversion", "number"), 1)
    start, end = facts.get(("start_datetime", "timestamp")), facts.get(("end_datetime", "timestamp"))
    moment = facts.pop(("datetime", "timestamp"), start)
    if moment is None:
        raise ValueError(f"Item {item['id']} has no RFC 3339 datetime.")
    if start is None or end is None:
        start = end = moment
    if int(start) > int(end):
        raise ValueError(f"Item {item['id']} ends before it starts.")
    cloud_cover = facts.pop((CLOUD_COVER, "number"), None)
    if any(name == CLOUD_COVER for name, _ in facts):
        raise ValueError(f"The cloud cover of item {item['id']} is not a number.")
    return Record(
        item,
        item["collection"],
        item["id"],
        int(moment),
        int(start),
        int(end),
        None if cloud_cover is None else float(cloud_cover),
        *_footprint(item.get("geometry")),
        facts,
    )


def _footprint(
    geometry: Mapping[str, Any] | None,
) -> tuple[bytes | None, Bounds | None, tuple[int, int] | None]:
    if geometry is None:
        return None, None, None
    import shapely  # Here, so that opening an index loads no numerical library.

    shape = shapely.from_geojson(documents.dump(geometry))
    if shape.is_empty:
        return None, None, None
    return shapely.to_wkb(shape, output_dimension=2), shape.bounds, tile_of(shape)
