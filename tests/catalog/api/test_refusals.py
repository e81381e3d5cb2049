"""What cannot be honoured gets a 400 that says why, and nothing gets a 500."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.indexes import BACKENDS, client_of, empty_index, make_collection, make_item

BOW_TIE = {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]]]}


@pytest.fixture(scope="module", params=BACKENDS)
def client(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("refusals")
    with empty_index(request.param, request, folder) as index, client_of(index, folder) as client:
        index.put_collection(make_collection("optical"))
        properties = {"instruments": ["aster"], "x:gains": {"B01": "HGH"}, "gsd": 15, "platform": "terra"}
        index.put_items(make_item(name, properties=properties) for name in "ab")
        yield client


def negated(times):
    return {"op": "not", "args": [negated(times - 1)]} if times else True


BODIES = [
    ({"cloud": 5}, "'cloud' is not supported"),
    ({"limit": 0}, "greater than 0"),
    ({"bbox": [0, 0, 1]}, "4 numbers"),
    ({"bbox": [0, 1, 1, 0]}, "south before its north"),
    ({"bbox": [170, 0, 190, 1]}, "-180 to 180"),
    ({"bbox": [0, 0, 1, 1], "intersects": BOW_TIE}, "not both"),
    ({"intersects": BOW_TIE}, "Self-intersection"),
    ({"intersects": {"type": "Feature", "geometry": BOW_TIE}}, "geometry object"),
    ({"intersects": {"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0]]]}}, "not valid GeoJSON"),
    ({"intersects": {"type": "MultiPoint", "coordinates": [[0, 0]] * 10_001}}, "10,000 vertices"),
    ({"datetime": "2020-01-01"}, "RFC 3339"),
    ({"datetime": "../.."}, "RFC 3339"),
    ({"datetime": "2021-01-01T00:00:00Z/2020-01-01T00:00:00Z"}, "ends before"),
    ({"ids": ["a\0"]}, "NUL"),
    ({"ids": ["a"] * 5_001}, "5,000 ids"),
    ({"sortby": [{"field": "cloudcover"}]}, "no item has it"),
    ({"sortby": [{"field": "instruments"}]}, "it is an array"),
    ({"sortby": [{"field": "geometry"}]}, "not supported"),
    ({"sortby": [{"field": "id", "direction": "up"}]}, "'asc' or 'desc'"),
    ({"sortby": [{"field": "id"}] * 6}, "5 fields"),
    ({"query": {"gsd": {"near": 15}}}, "'near' is not supported"),
    ({"token": "nonsense"}, "token"),
    ({"filter": "gsd = 15", "filter-lang": "cql2-json"}, "not written in cql2-json"),
    ({"filter": True, "filter-lang": "cql-json"}, "filter-lang"),
    ({"filter": True, "filter-crs": "EPSG:3857"}, "CRS84"),
    ({"filter": {}}, "not a CQL2 condition"),
    ({"filter": {"op": "=", "args": [1]}}, "takes 2 arguments"),
    ({"filter": negated(16)}, "nest 16 deep"),
    ({"filter": {"op": "or", "args": [True] * 500}}, "500 operators"),
    ({"filter": {"op": "like", "args": [{"property": "id"}, "a\\"]}}, "lone backslash"),
]
FILTERS = [
    ("gsd <", "not valid CQL2 text"),
    ("gsd + 1 = 16", "'+' is not supported"),
    ("CASEI(platform) = 'terra'", "'casei' is not supported"),
    ("A_CONTAINS(gsd, (15))", "needs an array, not gsd (number)"),
    ("A_OVERLAPS(instruments, ('aster', platform))", "not a number, text"),
    ("instruments IN ()", "not valid CQL2 text"),
    ("instruments = 'aster'", "instruments (array)"),
    ("x:gains.B01 = 'HGH'", "'x:gains.B01' is not supported"),
    ("assets.red.href IS NULL", "not supported"),
    ("gsd = 'fine'", "gsd (number) with 'fine' (string)"),
    ("gsd LIKE '1%'", "needs text"),
    ("gsd = NULL", "Use IS NULL"),
    ("datetime > TIMESTAMP('2020-02-30T00:00:00Z')", "2020-02-30"),
    ("T_AFTER(gsd, DATE('2020-01-01'))", "needs a time"),
    ("T_DURING(datetime, INTERVAL('2021-01-01', '2020-01-01'))", "end before it starts"),
    ("S_INTERSECTS(footprint, POINT(0 0))", "only between `geometry` and"),
    ("(" * 20_000 + "gsd = 1" + ")" * 20_000, "nest 16 deep"),
    ("NOT " * 20_000 + "gsd = 1", "nest 16 deep"),
    ("gsd = " + "1-" * 20_000 + "1", "500 operators"),
    ("NOT " * 990 + "gsd = 1", "nest 16 deep"),
    ("(" * 15 + "gsd = 1 AND " * 100 + ")" * 15, "Send it as CQL2 JSON"),
]


@pytest.mark.parametrize(
    ("body", "cause"),
    BODIES + [({"filter": text}, cause) for text, cause in FILTERS],
    ids=[cause for _, cause in BODIES + FILTERS],
)
def test_a_body(client, body, cause):
    response = client.post("/search", json=body)
    assert (response.status_code, response.json()["code"]) == (400, "BadRequest")
    assert cause in response.json()["description"]


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/search?q=fuji", 400, "'q' is not supported"),
        ("/search?ids=a&ids=b", 400, "more than once"),
        ("/search?bbox=0,0,nan,1", 400, "4 numbers"),
        ("/search?datetime=2007-12-27", 400, "such as 2007-12-27T01:21:32Z"),
        ("/collections?datetime=2007", 400, "such as"),
        ("/collections/optical/items?datetime=../..", 400, "such as"),
        ("/search?limit=ten", 400, "limit"),
        ("/search?intersects=POINT(0 0)", 400, "not valid JSON"),
        ("/search?filter=gsd=1&filter-lang=cql2-json", 400, "not valid JSON"),
        ("/search?filter=null&filter-lang=cql2-json", 400, "null"),
        ("/search?filter=NULL", 400, "null"),
        ("/collections/optical/items?collections=other", 400, "'collections' is not supported"),
        ("/collections/optical/items/a?fields=id", 400, "'fields' is not supported"),
        ("/collections?filter=id='a'", 400, "'filter' is not supported"),
        ("/collections?sortby=extent", 400, "'extent' is not supported"),
        ("/collections/other/items", 404, "no collection 'other'"),
        ("/collections/other/queryables", 404, "no collection 'other'"),
        ("/collections/optical/items/%00", 404, "no item"),
    ],
)
def test_an_address(client, path, status, cause):
    response = client.get(path)
    assert response.status_code == status
    assert cause in response.json()["description"]


def test_a_token_fits_only_its_own_order(client):
    body = next(
        link["body"] for link in client.post("/search", json={"limit": 1}).json()["links"] if "body" in link
    )
    assert client.post("/search", json=body).status_code == 200
    assert client.post("/search", json=body | {"sortby": [{"field": "datetime"}]}).status_code == 400


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (b"{", 400),
        (b"[]", 400),
        (b'{"bbox": [0, 0, NaN, 1]}', 400),
        (b'{"ids": ["\\ud800"]}', 400),
        (b'{"filter": ' + b"[" * 500 + b"]" * 500 + b"}", 400),
        (b'{"filter": ' + b"[" * 50_000 + b"]" * 50_000 + b"}", 400),
        (b" " * 1_000_001, 413),
    ],
    ids=["cut", "list", "nan", "surrogate", "deep", "deeper", "large"],
)
def test_malformed_json(client, content, status):
    response = client.post("/search", content=content, headers={"Content-Type": "application/json"})
    assert response.status_code == status


def test_the_api_is_read_only(client):
    assert client.post("/collections/optical/items", json=make_item("c")).status_code == 405
    assert client.delete("/collections/optical/items/a").status_code == 405


NAMES = st.sampled_from(
    ["id", "datetime", "geometry", "gsd", "platform", "instruments", "deprecated", "", "x"]
)
TIMES = st.sampled_from(["..", "2020-06-01", "0001-01-01T00:00:00+09:00", "9999-12-31T23:59:60-09:00"])
OPERATORS = ["and", "not", "=", "<", "in", "like", "between", "isNull", "s_within", "t_meets", "upper"]
OPERANDS = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(),
        st.floats(allow_nan=False, allow_infinity=False),
        st.text(max_size=3),
        TIMES,
        st.builds(dict, property=NAMES),
        st.builds(dict, bbox=st.lists(st.integers(-180, 180), min_size=4, max_size=6)),
    ),
    lambda inner: st.one_of(
        st.lists(inner, max_size=2),
        st.dictionaries(st.sampled_from(["interval", "timestamp", "property", "bbox"]), inner, max_size=1),
        st.builds(dict, type=st.sampled_from(["Point", "LineString", "Polygon"]), coordinates=inner),
    ),
    max_leaves=3,
)


def test_no_filter_breaks_the_server(client):
    @settings(max_examples=250)
    @given(st.sampled_from(OPERATORS), NAMES, st.lists(OPERANDS, max_size=2), st.booleans())
    def check(operator, name, others, is_swapped):
        arguments = [{"property": name}, *others][:: -1 if is_swapped else 1]
        response = client.post("/search", json={"filter": {"op": operator, "args": arguments}})
        assert response.status_code in (200, 400), response.text

    check()
