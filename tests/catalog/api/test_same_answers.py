"""One seeded suite of searches, answered by SQLite, by pgstac and by brute force."""

import os
import random
from collections import Counter
from datetime import datetime
from functools import cache

import pytest

from catalog.index.sqlite import search as sqlite_search
from tests.support import brute_force
from tests.support.indexes import BACKENDS, client_of, empty_index, make_collection, pages
from tests.support.random_searches import COLLECTIONS, as_query, random_item, random_search

SEARCHES = int(os.environ.get("GRANARY_TEST_SEARCHES", "300"))
ITEMS = [random_item(random.Random(number), number) for number in range(180)]


@cache
def case(seed):
    body = random_search(random.Random(seed))
    return body, brute_force.search(ITEMS, body)


@pytest.fixture(params=BACKENDS)
def client(request, tmp_path):
    with empty_index(request.param, request, tmp_path) as index:
        for name in COLLECTIONS:
            index.put_collection(make_collection(name))
        # Every item is put over another of its id, of which nothing may remain.
        index.put_items(random_item(random.Random(-number - 1), number) for number in range(len(ITEMS)))
        index.put_items(ITEMS)
        with client_of(index, tmp_path) as client:
            yield client


def test_the_suite_is_not_idle():
    sizes = [len(case(seed)[1]) for seed in range(SEARCHES)]
    assert sum(0 < size < len(ITEMS) for size in sizes) > SEARCHES / 2


def test_every_search_finds_what_brute_force_finds(client, monkeypatch):
    # So that this small catalog takes both of SQLite's ways to sort an area by cloud cover.
    monkeypatch.setattr(sqlite_search, "FEW_CANDIDATES", 40)
    for seed in range(SEARCHES):
        body, expected = case(seed)
        method, request = ("GET", as_query(body)) if seed % 2 else ("POST", body)
        found = [page["features"] for page in pages(client, method, "/search", request)]
        assert [(item["collection"], item["id"]) for page in found for item in page] == expected, request
        assert all(len(page) == body["limit"] for page in found[:-1]), request
        assert found[-1] or not expected, request


def test_every_count_is_that_of_brute_force(client, monkeypatch):
    monkeypatch.setattr(sqlite_search, "FEW_CANDIDATES", 40)
    for seed in range(0, SEARCHES, 2):
        body, expected = count_case(seed)
        if seed % 4:
            response = client.get("/aggregate", params=as_query(body))
        else:
            response = client.post("/aggregate", json=body)
        assert response.status_code == 200, f"{body}: {response.text}"
        assert dict(map(plainly, response.json()["aggregations"])) == expected, body
        first = client.post("/search", json=case(seed)[0] | {"limit": 1}).json()
        assert first["numberMatched"] == expected["total_count"], body


@cache
def count_case(seed):
    chance = random.Random(seed)
    body = {name: value for name, value in case(seed)[0].items() if name not in ("limit", "sortby", "fields")}
    body["datetime_frequency_interval"] = chance.choice(["year", "month", "day"])
    body["centroid_geotile_grid_frequency_precision"] = chance.choice([0, 1, 4, 9])
    expected = brute_force.aggregate(ITEMS, body)
    return body | {"aggregations": list(expected)}, expected


def plainly(aggregation):
    name, value = aggregation["name"], aggregation.get("value")
    if "buckets" in aggregation:
        buckets = {each["key"]: each["frequency"] for each in aggregation["buckets"]}
        return name, Counter({**buckets, None: aggregation["overflow"]})
    return name, datetime.fromisoformat(value) if isinstance(value, str) else value
