"""What a STAC search should find, worked out item by item from the standards. Shares no code with Granary."""

import operator
import re
from collections import Counter
from datetime import UTC, datetime
from functools import cache

import morecantile
import shapely
from shapely.geometry import shape

COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
QUERY = {"eq": "=", "neq": "<>", "lt": "<", "lte": "<=", "gt": ">", "gte": ">=", "in": "in"}
QUERY_TEXT = {"startsWith": str.startswith, "endsWith": str.endswith, "contains": str.__contains__}
# Allen's relations. The rest are these with their operands swapped.
ALLEN = {
    "t_before": lambda x, y: x[1] < y[0],
    "t_meets": lambda x, y: x[1] == y[0],
    "t_overlaps": lambda x, y: x[0] < y[0] < x[1] < y[1],
    "t_starts": lambda x, y: x[0] == y[0] and x[1] < y[1],
    "t_during": lambda x, y: y[0] < x[0] and x[1] < y[1],
    "t_finishes": lambda x, y: x[1] == y[1] and x[0] > y[0],
    "t_equals": lambda x, y: x == y,
    "t_intersects": lambda x, y: max(x[0], y[0]) <= min(x[1], y[1]),
    "t_disjoint": lambda x, y: max(x[0], y[0]) > min(x[1], y[1]),
}
INVERSES = {
    "t_after": "t_before",
    "t_metBy": "t_meets",
    "t_overlappedBy": "t_overlaps",
    "t_startedBy": "t_starts",
    "t_contains": "t_during",
    "t_finishedBy": "t_finishes",
}
ARRAYS = {
    "a_equals": operator.eq,
    "a_contains": operator.ge,
    "a_containedBy": operator.le,
    "a_overlaps": lambda x, y: bool(x & y),
}
ALWAYS = (datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC))


def search(items, body):
    """The collection and id of each match, in order."""
    found = [item for item in items if matches(item, body)]
    order = [(each["field"], each["direction"]) for each in body.get("sortby", ())]
    for name, direction in reversed([*order, ("datetime", "desc"), ("id", "asc"), ("collection", "asc")]):
        having = [item for item in found if field(item, name) is not None]
        having.sort(key=lambda item, name=name: field(item, name), reverse=direction == "desc")
        found = having + [item for item in found if field(item, name) is None]
    return [(item["collection"], item["id"]) for item in found]


def aggregate(items, body):
    """By name, each aggregation's value, or its buckets' frequencies with the overflow under None."""
    found = [item for item in items if matches(item, body)]
    times = [field(item, "datetime").astimezone(UTC) for item in found]
    start = {"year": "%Y-01-01", "month": "%Y-%m-01", "day": "%Y-%m-%d"}[body["datetime_frequency_interval"]]
    covers = [field(item, "eo:cloud_cover") for item in found]
    steps = [None if cover is None else min(int(cover // 10), 9) * 10 for cover in covers]
    zoom = body["centroid_geotile_grid_frequency_precision"]
    return {
        "total_count": len(found),
        "datetime_min": min(times, default=None),
        "datetime_max": max(times, default=None),
        "collection_frequency": Counter(item["collection"] for item in found),
        "datetime_frequency": Counter(f"{time:{start}}T00:00:00Z" for time in times),
        "cloud_cover_frequency": Counter(None if step is None else f"{step}-{step + 10}" for step in steps),
        "centroid_geotile_grid_frequency": Counter(tile(field(item, "geometry"), zoom) for item in found),
    }


@cache
def tile(footprint, zoom):
    if footprint is None:
        return None
    if footprint.geom_type == "MultiPolygon":  # Cut at the antimeridian.
        footprint = shapely.transform(footprint, lambda x, y: (x % 360, y), interleaved=False)
    x, y = footprint.centroid.coords[0]
    # A centre on a tile's edge belongs to the east and the south.
    found = morecantile.tms.get("WebMercatorQuad").tile((x + 180) % 360 - 180 + 1e-9, y - 1e-9, zoom, True)
    return f"{zoom}/{found.x}/{found.y}"


def matches(item, body):
    if item["collection"] not in body.get("collections", [item["collection"]]):
        return False
    if item["id"] not in body.get("ids", [item["id"]]):
        return False
    if area := ({"bbox": body["bbox"]} if "bbox" in body else body.get("intersects")):
        footprint = field(item, "geometry")
        if footprint is None or not footprint.intersects(value(item, area)):
            return False
    if "datetime" in body:
        ends = body["datetime"].split("/")
        lasts = [field(item, name) or field(item, "datetime") for name in ("start_datetime", "end_datetime")]
        if not ALLEN["t_intersects"](lasts, value(item, {"interval": [ends[0], ends[-1]]})):
            return False
    for name, tests in body.get("query", {}).items():
        for test, operand in tests.items():
            if test in QUERY_TEXT:
                if field(item, name) is None or not QUERY_TEXT[test](field(item, name), operand):
                    return False
            elif not value(item, {"op": QUERY[test], "args": [{"property": name}, operand]}):
                return False
    return bool(value(item, body.get("filter", True)))


def field(item, name):
    name = name.removeprefix("properties.")
    if name == "geometry":
        return item["geometry"] and shape(item["geometry"])
    found = item[name] if name in ("id", "collection") else item["properties"].get(name)
    return datetime.fromisoformat(found) if found and name.endswith("datetime") else found


def value(item, node):
    """A CQL2 expression's value, with None for unknown."""
    if not isinstance(node, dict):
        return node
    if "property" in node:
        return field(item, node["property"])
    if "timestamp" in node:
        return datetime.fromisoformat(node["timestamp"])
    if "interval" in node:
        return tuple(
            limit if end == ".." else value(item, {"timestamp": end} if isinstance(end, str) else end)
            for end, limit in zip(node["interval"], ALWAYS, strict=True)
        )
    if "bbox" in node:
        west, south, east, north = node["bbox"]
        if west <= east:
            return shapely.box(west, south, east, north)
        return shapely.box(west, south, 180, north) | shapely.box(-180, south, east, north)
    if "type" in node:
        return shape(node)
    return apply(node["op"], [value(item, argument) for argument in node["args"]])


def apply(name, operands):
    first = operands[0]
    if name in ("and", "or"):
        decisive = name == "or"
        return decisive if decisive in operands else None if None in operands else not decisive
    if name == "isNull":
        return first is None
    if any(operand is None for operand in operands):
        return None
    if name == "not":
        return not first
    if name == "between":
        return operands[1] <= first <= operands[2]
    if name == "in":
        return first in operands[1]
    if name == "like":
        wildcards = {"%": ".*", "_": "."}
        pieces = re.findall(r"\\.|.", operands[1])
        return bool(
            re.fullmatch("".join(wildcards.get(piece, re.escape(piece[-1])) for piece in pieces), first)
        )
    if name in ARRAYS:
        return ARRAYS[name](*({(type(each) is bool, each) for each in array} for array in operands))
    if name.startswith("s_"):
        return bool(getattr(first, name[2:])(operands[1]))
    if name.startswith("t_"):
        spans = [operand if isinstance(operand, tuple) else (operand, operand) for operand in operands]
        if any(None in span for span in spans):
            return None
        return ALLEN[INVERSES[name]](*spans[::-1]) if name in INVERSES else ALLEN[name](*spans)
    return COMPARISONS[name](*operands)
