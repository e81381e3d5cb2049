"""Answers worked out by hand, on both indexes."""

import itertools
import math

import pystac_client

from catalog.api import parameters
from catalog.index.sql import filters, order, shapes
from tests.support.indexes import found_ids, make_collection, make_item, pages
from tests.support.served import serve

ITEMS = "http://testserver/collections/optical/items"


def test_the_footprint_is_tested_not_its_box(index, client):
    index.put_items([make_item("triangle", "POLYGON ((0 0, 4 0, 4 4, 0 0))"), make_item("moon", None)])
    assert found_ids(client, bbox=[0, 3, 1, 4]) == []
    assert found_ids(client, bbox=[3, 0, 4, 1]) == ["triangle"]
    assert found_ids(client, bbox=[3, 1, 3, 1]) == found_ids(client, bbox=[3, -5, 3, 5]) == ["triangle"]
    assert found_ids(client, bbox=[3, 0, -10, 4, 1, 10]) == ["triangle"]
    assert found_ids(client, bbox=[3, 0, 100, 4, 1, 200]) == []
    assert found_ids(client, filter="NOT S_INTERSECTS(geometry, POINT(9 9))") == ["triangle"]
    mixture = "GEOMETRYCOLLECTION(POINT(9 9), POLYGON((3 0, 5 0, 5 1, 3 0)), POLYGON((3 0, 6 0, 6 1, 3 0)))"
    assert found_ids(client, filter=f"S_INTERSECTS(geometry, {mixture})") == ["triangle"]


def test_a_box_across_the_antimeridian(index, client):
    split = "MULTIPOLYGON (((179 0, 180 0, 180 1, 179 0)), ((-180 0, -179 0, -180 1, -180 0)))"
    places = {"both": split, "east": "POINT (175 0)", "greenwich": "POINT (0 0)", "west": "POINT (-175 0)"}
    index.put_items(make_item(name, place) for name, place in places.items())
    assert found_ids(client, bbox=[170, -1, -170, 1]) == ["both", "east", "west"]
    assert found_ids(client, bbox=[-170, -1, 170, 1]) == ["greenwich"]
    assert found_ids(client, filter="S_WITHIN(geometry, BBOX(178, -1, -170, 1))") == ["both", "west"]


def test_ranges_instants_and_dates(index, client):
    year = {"start_datetime": "2020-01-01T00:00:00Z", "end_datetime": "2020-12-31T00:00:00Z"}
    index.put_items([make_item("instant"), make_item("year", properties=year)])
    for place in ({}, {"bbox": [0, 0, 1, 1]}):
        assert found_ids(client, datetime="2020-12-31T00:00:00Z", **place) == ["year"]
        assert found_ids(client, datetime="2020-12-31T00:00:00.000001Z/..", **place) == []
        assert found_ids(client, datetime="2020-06-01T21:00:00+09:00", **place) == ["instant", "year"]
    assert found_ids(client, filter="T_INTERSECTS(datetime, DATE('2020-06-01'))") == ["instant", "year"]
    assert found_ids(client, filter="datetime <= DATE('2020-06-01')") == []
    assert found_ids(client, query={"end_datetime": {"gt": "2020-12-31T08:59:00+09:00"}}) == ["year"]


def test_equal_numbers_are_equal_to_the_last_bit(index, client):
    values = [math.sin(number) * 10 ** (number % 9 - 4) for number in range(1, 400)]
    index.put_items(
        make_item(str(value), properties={"x": value, "eo:cloud_cover": value}) for value in values
    )
    for name in ("x", "eo:cloud_cover"):
        search = {"query": {name: {"in": values}}, "sortby": [{"field": name}], "limit": 50}
        assert found_ids(client, **search) == [str(value) for value in sorted(values)]


def test_paging_during_ingest_drops_and_repeats_nothing(index, client):
    def item(number, name):
        cover = {"eo:cloud_cover": number % 3} if number % 4 else {}
        return make_item(name, properties={"datetime": f"2020-01-{number % 5 + 1:02}T00:00:00Z", **cover})

    originals = {f"old {number}": item(number, f"old {number}") for number in range(30)}
    for sortby in ("", "eo:cloud_cover", "-eo:cloud_cover,id", "gsd,datetime"):
        index.put_items(originals.values())
        seen = []
        request = {"limit": 7, "sortby": sortby, "fields": "-properties", "bbox": "0,0,1,1"}
        for page in pages(client, "GET", "/collections/optical/items", request):
            seen += [feature["id"] for feature in page["features"]]
            index.delete_item("optical", seen[-1])  # The very item that the token came from.
            index.put_items([item(len(seen), f"new {sortby} {len(seen)}")])
            index.put_items(originals[name] for name in seen[:2] if name in originals)
        assert len(seen) == len(set(seen))
        assert set(seen) >= originals.keys()


def test_hrefs_become_absolute(index, client):
    item = make_item('a+b #"1"')
    item["assets"]["far"] = {"href": "https://example.org/far.tif"}
    item["links"].append({"rel": "successor-version", "href": "../new%23/new%23.json"})
    index.put_items([item, make_item("new#")])
    url = f"{ITEMS}/a%2Bb%20%23%221%22"
    response = client.get(url)
    served = response.json()
    assert response.headers["content-type"] == "application/geo+json"
    assert served["assets"]["red"] == {"href": f"{url}/assets/r1/red.tif"}
    assert served["assets"]["far"] == item["assets"]["far"]
    links = {link["rel"]: link["href"] for link in served["links"]}
    assert (links["self"], links["root"], len(served["links"])) == (url, "http://testserver/", 5)
    assert client.get(links["successor-version"]).json()["id"] == "new#"
    assert client.get("/search", params={"ids": item["id"]}).json()["features"] == [served]
    assert served | {"assets": 0, "links": 0} == item | {"assets": 0, "links": 0}


def test_fields(index, client):
    index.put_items([make_item("a", properties={"gsd": 15})])

    def served(fields):
        return client.get("/search", params={"fields": fields}).json()["features"][0]

    assert served("properties.gsd") == {"id": "a", "collection": "optical", "properties": {"gsd": 15}}
    assert served("+properties,-properties.datetime,-id,-collection") == {"properties": {"gsd": 15}}
    assert served("-assets,assets.red.href")["assets"] == {"red": {"href": f"{ITEMS}/a/assets/r1/red.tif"}}
    assert served("").keys() - served("-assets,-links").keys() == {"assets", "links"}
    assert "bbox" in served("bbox,-bbox")


def test_queryables_follow_the_items(index, client):
    index.put_collection(make_collection("thermal"))
    index.put_items(
        [make_item("a", properties={"x:path": 1, "x:seen": "2020-01-01T00:00:00Z", "x:list": [1]})]
    )
    listed = client.get("/collections/optical/queryables").json()["properties"]
    assert (listed["x:path"], listed["x:seen"]["format"]) == ({"type": "number"}, "date-time")
    assert listed["x:list"] == {"type": "array"}
    assert "x:list" not in client.get("/sortables").json()["properties"]
    assert "x:path" not in client.get("/collections/thermal/queryables").json()["properties"]
    sortables = client.get("/sortables").json()["properties"]
    assert client.get("/queryables").json()["properties"].keys() - sortables.keys() == {"geometry", "x:list"}
    for name in sortables:
        assert found_ids(client, sortby=[{"field": name}], filter=f"\"{name}\" IS NULL OR id = 'a'") == ["a"]


def test_pystac_client_searches_as_its_manual_shows(index, client):
    for cover in (5, 9, 10, 50):
        properties = {"eo:cloud_cover": cover, "deprecated": cover == 5, "x:version": "003"}
        index.put_items([make_item(f"cover {cover}", properties=properties)])
    searches = [
        {"query": ["eo:cloud_cover<50", "deprecated=false", "x:version=003"]},
        {"filter": "eo:cloud_cover BETWEEN 6 AND 10", "fields": ["-assets"]},
        {"filter": {"op": "in", "args": [{"property": "eo:cloud_cover"}, [9, 10]]}, "bbox": [0, 0, 1, 1]},
    ]
    with serve(client.app) as url:
        catalog = pystac_client.Client.open(url)
        assert [each.id for each in catalog.collection_search(q="synthetic").collections()] == ["optical"]
        for method, search in itertools.product(("GET", "POST"), searches):
            found = catalog.search(
                method=method, datetime="2020", sortby="-eo:cloud_cover", limit=1, **search
            )
            assert [item["id"] for item in found.items_as_dicts()] == ["cover 10", "cover 9"]


def test_quotes_are_only_text(index, client):
    odd = "x' OR '1'='1 :p0 %(p0)s"
    index.put_items([make_item("plain"), make_item(odd, properties={odd: odd})])
    assert found_ids(client, ids=[odd], query={odd: {"eq": odd}}, sortby=[{"field": odd}]) == [odd]
    assert found_ids(client, filter="id = 'y'' OR ''1''=''1'") == []


def test_a_page_is_capped_and_counted_when_whole(index, client, monkeypatch):
    index.put_items(map(make_item, "abc"))
    assert client.get("/search").json()["numberMatched"] == 3
    monkeypatch.setattr(parameters, "MAX_LIMIT", 2)
    found = list(pages(client, "POST", "/search", {"limit": 10**30}))
    assert [(page["numberReturned"], page.get("numberMatched")) for page in found] == [(2, None), (1, None)]


def test_a_search_at_every_limit_is_answered(index, client):
    index.put_items(make_item(name, properties={f"x{n}": n for n in range(5)}) for name in "ab")
    deep = {"op": "t_during", "args": [{"property": "datetime"}, {"interval": ["2000-01-01", ".."]}]}
    for level in range(filters.MAX_DEPTH - 2):
        deep = {"op": ("and", "or")[level % 2], "args": [level % 2 == 0, deep]}
    listed = {"op": "in", "args": [{"property": "x1"}, list(range(filters.MAX_LIST_VALUES))]}
    wide = [{"op": "<>", "args": [{"property": "x1"}, -n]} for n in range(filters.MAX_OPERATORS - 40)]
    angles = [n * math.tau / (shapes.MAX_VERTICES - 1) for n in range(shapes.MAX_VERTICES - 1)]
    ring = [[math.cos(angle), math.sin(angle)] for angle in angles]
    search = {
        "filter": {"op": "and", "args": [*wide, listed, deep]},
        "ids": ["a", "b", *map(str, range(filters.MAX_LIST_VALUES - 2))],
        "intersects": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        "sortby": [{"field": f"x{n}"} for n in range(order.MAX_SORT_FIELDS)],
    }
    assert found_ids(client, **search, limit=1) == ["a", "b"]
    text = ", ".join(f"{x:.6f} {y:.6f}" for x, y in [*ring, ring[0]])
    assert found_ids(client, filter=f"(x1 = 1 AND (S_INTERSECTS(geometry, POLYGON(({text})))))") == ["a", "b"]
