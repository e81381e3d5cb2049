"""What surrounds a count. The counts themselves are held to brute force in test_same_answers.py."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from itertools import islice

import pytest

from catalog.api import aggregation
from catalog.index.query import SlowSearch
from tests.support.indexes import make_collection, make_item


@pytest.fixture(autouse=True)
def items(index):
    index.put_collection(make_collection("thermal"))
    index.put_items([make_item("a"), make_item("b"), make_item("west", "POINT (-100 40)", "thermal")])


def test_links_lead_to_every_count_of_the_catalog_and_of_a_collection(client):
    for path, total in (("/", 3), ("/collections/optical", 2)):
        links = {link["rel"]: link["href"] for link in client.get(path).json()["links"]}
        offered = client.get(links["aggregations"]).json()["aggregations"]
        names = ",".join(each["name"] for each in offered)
        found = client.get(links["aggregate"], params={"aggregations": names}).json()["aggregations"]
        assert [{"name": each["name"], "data_type": each["data_type"]} for each in found] == offered
        assert client.post(links["aggregate"], json={}).json()["aggregations"] == [
            {"name": "total_count", "data_type": "integer", "value": total}
        ]


def test_what_cannot_be_counted_is_refused(client):
    for address, status, cause in [
        ("/collections/absent/aggregate", 404, "absent"),
        ("/collections/absent/aggregations", 404, "absent"),
        ("/aggregate?aggregations=total", 400, "total_count"),
        ("/aggregate?datetime_frequency_interval=hour", 400, "month"),
        ("/aggregate?centroid_geotile_grid_frequency_precision=30", 400, "29"),
        ("/aggregate?bbox=1,2,3", 400, "(?i)b(ounding )?box"),
        ("/aggregate?cloud=10", 400, "cloud"),
    ]:
        response = client.get(address)
        assert response.status_code == status, address
        assert re.search(cause, response.json()["description"]), address


def test_the_emptiest_cells_overflow(client, monkeypatch):
    monkeypatch.setattr(aggregation, "MAX_TILES", 1)
    name = "centroid_geotile_grid_frequency"
    answer = client.get("/aggregate", params={"aggregations": name, f"{name}_precision": 1})
    [found] = answer.json()["aggregations"]
    assert [(each["key"], each["frequency"]) for each in found["buckets"]] == [("1/1/0", 2)]
    assert found["overflow"] == 1


def test_a_page_comes_without_a_count_that_is_slow(index, client, monkeypatch):
    def give_up(*_):
        raise SlowSearch

    monkeypatch.setattr(index, "_count", give_up)
    page = client.get("/search?limit=1").json()
    assert (page["numberReturned"], "numberMatched" in page) == (1, False)
    assert "Narrow it" in client.get("/aggregate").json()["description"]


def test_searches_pass_a_queue_of_counts(index, client, monkeypatch):
    counts, may_go = index.counts, threading.Event()

    @contextmanager
    def stalled(search):
        with counts(search) as found:
            assert may_go.wait(60)
            yield found

    monkeypatch.setattr(index, "counts", stalled)
    monkeypatch.setattr(aggregation, "MAX_WAITING", 2)
    with ThreadPoolExecutor(12) as threads:
        asked = [threads.submit(client.get, "/aggregate") for _ in range(12)]
        try:
            refused = islice(as_completed(asked, 60), 12 - aggregation.MAX_RUNNING - 2)
            assert {each.result().status_code for each in refused} == {503}
            assert [client.get(path).status_code for path in ("/search", "/_mgmt/health")] == [200, 200]
        finally:
            may_go.set()
    assert {each.result().status_code for each in asked} == {200, 503}
