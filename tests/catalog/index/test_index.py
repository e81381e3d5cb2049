import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from catalog.index import base, open_index
from catalog.index.query import Search, Sort
from ingest.errors import UsageError
from tests.support.indexes import make_collection, make_item

JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=8,
)


def ids(index, **search):
    return [document.id for document in index.search(Search(**search)).documents]


def test_an_item_comes_back_as_it_was_put(index):
    @given(value=JSON, href=st.text(), item_id=st.text(min_size=1).filter(lambda text: "\0" not in text))
    def check(value, href, item_id):
        item = make_item(item_id, properties={"x:value": value})
        item["assets"]["odd"] = {"href": f"./{href}", "title": "./not an href \x01\n"}
        item["assets"]["far"] = {"href": "https://example.org/./a.tif"}
        index.put_items([item])
        stored = index.get_item("optical", item_id)
        assert stored == item
        assert list(stored["assets"]) == ["red", "blue", "odd", "far"]

    check()


def test_a_collection_keeps_the_order_of_its_keys(index):
    collection = make_collection("optical", renders={"zzz-best": {}, "a": {"nodata": None}})
    index.put_collection(make_collection("optical"))
    index.put_collection(collection)
    assert json.dumps(index.collections()) == json.dumps([collection])
    assert index.get_collection("other") is None


def test_a_replaced_item_is_found_only_where_it_now_is(index):
    index.put_items([make_item("a")])
    index.put_items([make_item("a", "POINT (9 9)"), make_item("a", "POINT (50 50)")])
    assert [ids(index, area=shapely.Point(x, x)) for x in (0, 9, 50)] == [[], [], ["a"]]


def test_deleting(index):
    index.put_collection(make_collection("thermal"))
    index.put_items([make_item("a"), make_item("b"), make_item("a", collection="thermal")])
    for _ in range(2):
        index.delete_item("optical", "a")
    assert index.get_item("optical", "a") is None
    assert list(index.item_keys()) == [("optical", "b"), ("thermal", "a")]
    index.delete_collection("thermal")
    assert (index.collections(), ids(index, area=shapely.box(0, 0, 1, 1))) == ([], ["b"])
    index.put_items([make_item("c", collection="thermal")])
    assert ids(index) == ["b", "c"]


def test_a_walk_spans_batches_and_outlasts_deletions(index):
    names = sorted(f"item {number}" for number in range(base.BATCH + 20))
    index.put_items([*map(make_item, names), make_item("other", collection="thermal")])
    assert [item["id"] for item in index.iter_items(["optical"])] == names
    walked = []
    for collection, item_id in index.item_keys():
        walked.append(item_id)
        if item_id.endswith("00"):
            index.delete_item(collection, item_id)
    assert walked == [*names, "other"]


@pytest.mark.parametrize(
    ("properties", "cause"),
    [
        ({"datetime": "2020-01-01"}, "no RFC 3339 datetime"),
        ({"start_datetime": "2021-01-01T00:00:00Z", "end_datetime": "2020-01-01T00:00:00Z"}, "ends before"),
        ({"eo:cloud_cover": "12"}, "not a number"),
    ],
)
def test_an_item_that_cannot_be_searched_is_refused(index, properties, cause):
    with pytest.raises(ValueError, match=cause):
        index.put_items([make_item("good"), make_item("bad", properties=properties)])
    assert ids(index) == []


def test_a_property_of_mixed_kinds_is_compared_kind_by_kind(index):
    index.put_items(make_item(repr(value), properties={"x": value}) for value in (7, "7", True, [7], None))
    for value in (7, "7", True):
        assert ids(index, filter={"op": "=", "args": [{"property": "x"}, value]}) == [repr(value)]
    assert ids(index, filter={"op": "isNull", "args": [{"property": "x"}]}) == ["None"]
    assert ids(index, sort=(Sort("x"),))[0] == "7"


def test_a_typed_filter_gives_every_key_that_passes(index, monkeypatch):
    monkeypatch.setattr(base, "BATCH", 2)
    with pytest.raises(UsageError, match="'casei' is not supported"):
        list(index.matching_keys(cql2="CASEI(id) = 'a'"))
    for collection in ("optical", "thermal"):
        index.put_items(make_item(str(n), collection=collection, properties={"x": n}) for n in range(5))
    for typed in ("x > 1", ' {"op": ">", "args": [{"property": "x"}, 1]}'):
        assert list(index.matching_keys(["thermal"], typed)) == [("thermal", n) for n in "234"]
    assert list(index.matching_keys(cql2="x = 4")) == [("optical", "4"), ("thermal", "4")]
    assert len(list(index.matching_keys())) == 10
    for typed in ("", "{", "x >"):
        with pytest.raises(UsageError, match="not valid CQL2"):
            list(index.matching_keys(cql2=typed))


def test_a_current_search_leaves_out_only_what_is_superseded(index):
    index.put_items(make_item(str(mark), properties={"deprecated": mark}) for mark in (True, False, None))
    assert [each.id for each in index.search(Search().current()).documents] == ["False", "None"]
    assert index.search(Search(filter=False).current()).documents == []


def test_an_empty_index_answers(index):
    assert ids(index, area=shapely.Point(0, 0)) == ids(index, sort=(Sort("view:sun_elevation"),)) == []


def test_threads_and_processes_write_at_once(index, location):
    def batch(name):
        return [make_item(each, properties={f"x:{name}": 1, "x:shared": 1}) for each in (name, "contested")]

    script = "import json, sys; from catalog.index import open_index as o; "
    script += "o(sys.argv[1]).put_items(json.loads(sys.argv[2]))"
    children = [
        subprocess.Popen([sys.executable, "-c", script, location, json.dumps(batch(name))]) for name in "pq"
    ]
    with ThreadPoolExecutor(6) as threads:
        list(threads.map(index.put_items, map(batch, "stuvwx")))
    assert [child.wait() for child in children] == [0, 0]
    assert ids(index, filter={"op": "=", "args": [{"property": "x:shared"}, 1]}) == ["contested", *"pqstuvwx"]


def test_opening_an_index_loads_nothing_heavy(tmp_path):
    script = "import sys; from catalog.index import open_index as o; o(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "index"], text=True).split()
    assert not {"fastapi", "cql2", "numpy", "shapely", "psycopg"} & set(loaded)


@pytest.mark.parametrize("location", ["mysql://me:hunter2@db/x", "host=db password=hunter2"])
def test_another_kind_of_address_is_refused_without_being_repeated(location):
    with pytest.raises(UsageError, match="SQLite file or a postgresql://") as refusal:
        open_index(location)
    assert "hunter2" not in str(refusal.value)
