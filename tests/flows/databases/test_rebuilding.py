"""A running server follows its index through a rebuild."""

import shutil

import pytest
from fastapi.testclient import TestClient

from catalog.index import open_index
from flows.holdings import Holdings
from granary.cli.server import application
from tests.support.commands import granary
from tests.support.indexes import found_ids, make_item
from tests.support.postgres import TEMPLATE
from tests.support.reading import command


def test_a_deleted_file_is_down_until_it_is_rebuilt(use, toy, ingest, tmp_path):
    settings = use(tmp_path / "home" / "catalog.sqlite")
    with Holdings(settings) as holdings:
        client = TestClient(application(holdings))
        ingest(settings, "a", "b")
        holdings.index.delete_item("toy", "TOY_b")  # Also leaves a log that is not empty.
        assert found_ids(client) == ["TOY_a"]
        for name in ("catalog.sqlite", "ledger.sqlite"):
            (settings.home / name).unlink()
        assert [client.get(path).status_code for path in ("/_mgmt/health", "/search")] == [503, 503]
        granary("reindex")
        assert found_ids(client) == ["TOY_a", "TOY_b"]
        ingest(settings, "c")
        assert len(found_ids(client)) == 3
        assert client.get("/_mgmt/health").json() == {"status": "UP"}
        assert 'state="published"} 3' in client.get("/metrics").text
    command("verify")


@pytest.mark.parametrize("replace", [shutil.move, shutil.copyfile])
def test_a_replaced_file_is_served_at_once(replace, tmp_path):
    names = sorted(f"new {number}" for number in range(400))  # More pages than the old one has.
    with open_index(tmp_path / "new") as new:
        new.put_items(make_item(name, properties={"x:other": 1}) for name in names)
    with open_index(tmp_path / "index") as served:
        with open_index(tmp_path / "index") as worker:
            worker.put_items([make_item("old")])
            assert served.get_item("optical", "old")
        replace(tmp_path / "new", tmp_path / "index")
        assert [item["id"] for item in served.iter_items()] == names
    with open_index(tmp_path / "index") as again:
        assert len(list(again.iter_items())) == len(names)


def test_a_database_that_is_dropped_and_made_again(postgres_server, postgres_url, use, ingest):
    settings, name = use(postgres_url), postgres_url.rpartition("/")[2]
    ingest(settings, "a")
    with Holdings(settings) as holdings:
        client = TestClient(application(holdings))
        assert found_ids(client) == ["TOY_a"]
        postgres_server.execute(f"DROP DATABASE {name} WITH (FORCE)")
        assert client.get("/_mgmt/health").status_code == 503
        postgres_server.execute(f"CREATE DATABASE {name} OWNER granary TEMPLATE {TEMPLATE}")
        command("reindex")
        assert found_ids(client) == ["TOY_a"]
