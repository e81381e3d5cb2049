"""One seeded suite of searches, answered by SQLite, by pgstac and by brute force."""

import os
import random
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
