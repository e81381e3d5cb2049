import random
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date, timedelta

import pytest
import shapely

from catalog.index import open_index
from catalog.index.query import Search, SlowSearch, Sort
from catalog.index.sqlite import index as sqlite
from catalog.index.sqlite import search as sqlite_search
from ingest.errors import TransientError, UsageError
from tests.support.indexes import make_item

CLEAR = {"op": "<", "args": [{"property": "eo:cloud_cover"}, 50]}


def alter(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(statement)


def scattered(count):
    chance = random.Random(1)
    for number in range(count):
        day = date(2000, 1, 1) + timedelta(days=chance.randrange(24 * 365))
        properties = {
            "datetime": f"{day}T00:00:00Z",
            "eo:cloud_cover": chance.choice([0, 0, 100]),
        }
        place = shapely.Point(chance.uniform(-180, 180), chance.uniform(-80, 80))
        yield make_item(str(number), place, properties=properties)


@pytest.fixture(scope="module")
def small_and_large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sizes")
    with open_index(folder / "small") as small, open_index(folder / "large") as large:
        small.put_items(scattered(600))
        large.put_items(scattered(6_000))
        yield small, large


def test_a_newer_format_is_refused(tmp_path):
    open_index(tmp_path / "index").close()
    alter(tmp_path / "index", "PRAGMA user_version = 3")
    with pytest.raises(UsageError, match="has format 3, and this Granary reads up to 2"):
        open_index(tmp_path / "index")


def test_other_files_are_refused_and_left_as_they_are(tmp_path):
    alter(tmp_path / "other.db", "CREATE TABLE accounts (name)")
    (tmp_path / "notes.txt").write_text("not a database " * 100)
    for name, cause in [("other.db", "not a Granary index"), ("notes.txt", "not a database")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(UsageError, match=cause):
            open_index(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_many_may_create_it_at_once(tmp_path):
    def open_and_put(number):
        with open_index(tmp_path / "new" / "index") as index:
            index.put_items([make_item(str(number))])

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(open_and_put, range(8)))
    with open_index(tmp_path / "new" / "index") as index:
        assert len(list(index.item_keys())) == 8


def test_a_held_lock_is_a_passing_fault_that_spares_readers(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_SECONDS", 0.01)
    with open_index(tmp_path / "index") as index, closing(sqlite3.connect(tmp_path / "index")) as other:
        index.put_items([make_item("a")])
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(TransientError, match="locked"):
            index.put_items([make_item("b")])
        assert list(index.item_keys()) == [("optical", "a")]


@pytest.mark.parametrize(
    "search",
    [
        {},
        {"collections": ("optical",)},
        {"area": shapely.box(-180, -90, 180, 90)},
        {"area": shapely.box(0, 0, 90, 60), "period": (10**15, 14 * 10**14)},
        {"filter": CLEAR},
        {"filter": CLEAR, "sort": (Sort("eo:cloud_cover"),)},
        {"collections": ("optical",), "sort": (Sort("eo:cloud_cover", descending=True),)},
        {"area": shapely.box(-180, -90, 0, 90), "sort": (Sort("eo:cloud_cover"), Sort("datetime"))},
    ],
)
def test_ten_times_the_items_are_not_twice_the_work(small_and_large, search, monkeypatch):
    """Work is counted in steps of SQLite's virtual machine, over the first two pages."""
    monkeypatch.setattr(sqlite_search, "FEW_CANDIDATES", 100)
    queries, steps = sqlite_search._Plan.queries, []

    def counted(plan):
        plan._connection.set_progress_handler(lambda: steps[-1].append(1), 10)
        return queries(plan)

    monkeypatch.setattr(sqlite_search._Plan, "queries", counted)
    for index in small_and_large:
        steps.append([])
        token = index.search(Search(**search)).token
        assert len(index.search(Search(**search, token=token)).documents) == 10
    assert 0 < len(steps[1]) < 2 * len(steps[0])


def test_a_search_that_takes_too_long_is_stopped(small_and_large, monkeypatch):
    monkeypatch.setattr(sqlite_search, "SEARCH_SECONDS", -1)
    with pytest.raises(SlowSearch, match="Narrow it"):
        small_and_large[1].search(Search(sort=(Sort("gsd"),)))
    assert small_and_large[1].get_item("optical", "1")
