"""Seeded items and searches. Both draw on few values, so that ties and touching edges are common."""

import json
from datetime import UTC, datetime, timedelta, timezone

import shapely

from tests.support.brute_force import ALLEN, ARRAYS, COMPARISONS, INVERSES, QUERY, QUERY_TEXT
from tests.support.indexes import make_item

COLLECTIONS = ("optical", "thermal", "Cube")
VALUES = {
    "eo:cloud_cover": [0, 0, 0.0, 5, 10, 12.5, 33.333333333333336, 100],
    "view:sun_elevation": [-12.25, 0, 0.1, 0.30000000000000004, 63.647931, 1e-7],
    "x:path": [1, 2, 10, 102, 2**40],
    "platform": ["terra", "Terra", "iss", "l'été", "100%", "a_b", "a*[b]?", "", "ひまわり", "back\\slash"],
    "deprecated": [True, False],
}
MEMBERS = ["VNIR", "SWIR", "TIR", "swir", "l'été ( )", 1, 1.0, "1", True, -2.5]
PATTERNS = ["t%", "%rr_", "%", "_", "%'%", "%\\%", "a\\_b", "a_b%", "a*[%", "%?", "ひ__り", "%\\\\%", "T%"]
SORTABLE = [*VALUES, "eo:cloud_cover", "properties.eo:cloud_cover", "datetime", "id", "collection"]
SORTABLE += ["start_datetime", "processing:datetime"]
SPATIAL = ["intersects", "disjoint", "within", "contains", "touches", "overlaps", "crosses", "equals"]


def moment(chance, days=None):
    """The same instants are written in several zones."""
    days = chance.randrange(40) if days is None else days
    time = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=30 * days, microseconds=days % 3)
    return time.astimezone(timezone(timedelta(hours=chance.choice([0, 0, 9, -5])))).isoformat()


def period(chance):
    first = chance.randrange(35)
    return [moment(chance, first), moment(chance, first + chance.choice([1, 2, 5, 20]))]


def corner(chance):
    return chance.choice([-180, -176, 168, 172, 0, 2, 4, 6]), chance.choice([-90, -4, -2, 0, 2, 4, 82])


def footprint(chance):
    (x, y), size = corner(chance), chance.choice([2, 4, 8])
    return chance.choice(
        [
            shapely.box(x, y, x + size, y + size),
            shapely.Polygon([(x, y), (x + size, y), (x, y + size)]),
            shapely.box(x, y, x + 8, y + 8) - shapely.box(x + 1, y + 1, x + 7, y + 7),
            shapely.box(180 - size, y, 180, y + 2) | shapely.box(-180, y, size - 180, y + 2),
        ]
    )


def random_array(chance):
    return chance.choices(MEMBERS[: chance.choice([3, 3, None])], k=chance.choice([0, 1, 1, 2, 3, 5]))


def random_item(chance, number):
    days = chance.randrange(40)
    properties = {name: chance.choice(values) for name, values in VALUES.items() if chance.random() < 0.75}
    properties["datetime"] = moment(chance, days)
    if chance.random() < 0.4:
        properties["start_datetime"] = moment(chance, days - chance.randrange(3))
        properties["end_datetime"] = moment(chance, days + chance.randrange(6))
    if chance.random() < 0.5:
        properties["processing:datetime"] = moment(chance)
    for name in ("x:sensors", "x:others"):
        if chance.random() < 0.75:
            properties[name] = random_array(chance)
    # Each id is in every collection.
    name = f"{'aBé_'[number // 3 % 4]}{number // 3}"
    return make_item(name, footprint(chance) if number % 17 else None, COLLECTIONS[number % 3], properties)


def random_box(chance):
    x, y = corner(chance)
    return chance.choice(
        [[x, y, x + 5, y + 6], [170, y, -177, y + 8], [-180, -90, 180, 90], [1, -50, -178, 50]]
    )


def random_geometry(chance):
    x, y = corner(chance)
    shapes = [shapely.Point(x + 1, y + 1), shapely.LineString([(x, y), (x + 8, y + 5)])]
    return json.loads(shapely.to_geojson(chance.choice([*shapes, footprint(chance), footprint(chance)])))


def random_filter(chance, depth=0):
    def node(operator, *arguments):
        return {"op": operator, "args": list(arguments)}

    if depth < 3 and chance.random() < 0.45:
        operator = chance.choice(["and", "or", "not"])
        return node(
            operator, *(random_filter(chance, depth + 1) for _ in range(1 if operator == "not" else 2))
        )
    name = chance.choice(list(VALUES))
    subject, values = {"property": name}, VALUES[name]
    time = {"property": chance.choice(["datetime", "processing:datetime"])}
    lasting = {"interval": [{"property": "start_datetime"}, {"property": "end_datetime"}]}
    start, end = period(chance)
    place = [{"property": "geometry"}, chance.choice([random_geometry(chance), {"bbox": random_box(chance)}])]
    arrays = [{"property": "x:sensors"}, random_array(chance)]
    arrays.append({"property": chance.choice(["x:others", "x:others", "x:absent"])})
    return chance.choice(
        [
            *(node(chance.choice(list(ARRAYS)), *chance.sample(arrays, 2)) for _ in range(4)),
            node(chance.choice(list(COMPARISONS)), subject, chance.choice(values)),
            node(chance.choice(list(COMPARISONS)), chance.choice(values), subject),
            node(chance.choice(list(COMPARISONS)), time, {"timestamp": moment(chance)}),
            node("<", {"property": "x:path"}, {"property": "eo:cloud_cover"}),
            node(chance.choice(["=", ">"]), {"property": "id"}, chance.choice(["a4", "B5", "é6"])),
            node("=", {"property": "x:absent"}, 1),
            node("in", subject, chance.sample(values, 2)),
            node(
                "between", {"property": "eo:cloud_cover"}, *sorted(chance.sample(VALUES["eo:cloud_cover"], 2))
            ),
            node("like", {"property": "platform"}, chance.choice(PATTERNS)),
            node("isNull", {"property": chance.choice([name, "geometry", "end_datetime", "x:absent"])}),
            *(node(f"s_{chance.choice(SPATIAL)}", *chance.sample(place, 2)) for _ in range(3)),
            *(
                node(
                    chance.choice([*ALLEN, *INVERSES]),
                    chance.choice([time, lasting, lasting]),
                    {"interval": chance.choice([[start, end], [start, end], ["..", end], [start, ".."]])},
                )
                for _ in range(3)
            ),
        ]
    )


def random_search(chance):
    start, end = period(chance)
    name, test = chance.choice(list(VALUES)), chance.choice(list(QUERY))
    queries = [
        {name: {test: chance.sample(VALUES[name], 2) if test == "in" else chance.choice(VALUES[name])}},
        {"platform": {chance.choice(list(QUERY_TEXT)): chance.choice(["a", "%", "_", "\\", "rra"])}},
    ]
    sortby = [
        {"field": field, "direction": chance.choice(["asc", "desc"])} for field in chance.sample(SORTABLE, 3)
    ]
    options = [
        (0.45, chance.choice([{"bbox": random_box(chance)}, {"intersects": random_geometry(chance)}])),
        (0.3, {"datetime": chance.choice([start, f"{start}/{end}", f"../{end}", f"{start}/.."])}),
        (0.25, {"collections": chance.sample(COLLECTIONS, chance.randint(1, 2))}),
        (0.07, {"ids": [f"a{number}" for number in range(0, 60, 4)]}),
        (0.6, {"filter": random_filter(chance)}),
        (0.15, {"query": chance.choice(queries)}),
        (0.65, {"sortby": sortby[: chance.randint(1, 3)]}),
        (0.3, {"fields": {"include": ["type"]}}),
    ]
    body = {"limit": chance.choice([7, 30, 30, 100])}
    for likelihood, option in options:
        if chance.random() < likelihood:
            body |= option
    return body


def as_query(body):
    """The same search as the parameters of a GET, with its filter in CQL2 text."""
    writers = {
        "filter": as_text,
        "intersects": json.dumps,
        "query": json.dumps,
        "fields": lambda fields: ",".join(fields["include"]),
        "sortby": lambda keys: ",".join("+-"[key["direction"] == "desc"] + key["field"] for key in keys),
    }
    query = {name: writers[name](value) if name in writers else value for name, value in body.items()}
    return {
        name: ",".join(map(str, value)) if isinstance(value, list) else value for name, value in query.items()
    }


def as_text(node):
    if isinstance(node, str):
        return "'" + node.replace("'", "''") + "'"
    if isinstance(node, list):
        return f"({', '.join(map(as_text, node))})"
    if not isinstance(node, dict):
        return json.dumps(node)
    if "property" in node:
        return node["property"]
    if "type" in node:
        return shapely.geometry.shape(node).wkt
    if "op" not in node:
        ((kind, value),) = node.items()
        return kind.upper() + as_text(value if isinstance(value, list) else [value])
    operator, parts = node["op"], list(map(as_text, node["args"]))
    if operator[:2] in ("a_", "s_", "t_"):
        return f"{operator.upper()}({', '.join(parts)})"
    forms = {"not": "(NOT {})", "isNull": "{} IS NULL", "between": "{} BETWEEN {} AND {}"}
    return forms.get(operator, f"({{}} {operator.upper()} {{}})").format(*parts)
