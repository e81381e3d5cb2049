import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest

import catalog.index
from catalog.index import open_index
from catalog.index.query import Search
from catalog.index.sql.passwords import hide_password, scrub
from infra.processes import free_port
from ingest.errors import GranaryError, TransientError, UsageError
from tests.support.indexes import make_collection, make_item
from tests.support.postgres import EMPTY, PASSWORD

psycopg = pytest.importorskip("psycopg")


def ask(url, statement, *parameters):
    with psycopg.connect(url, autocommit=True, options="-c search_path=pgstac,public") as connection:
        cursor = connection.execute(statement, parameters or None)
        return cursor.fetchone()[0] if cursor.description else None


def test_an_empty_database_is_migrated_once_by_many(postgres_server):
    with postgres_server.database(EMPTY) as url, ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda _: open_index(url).close(), range(3)))
        with open_index(url) as index:
            index.put_collection(make_collection("optical"))
        assert (
            ask(url, "SELECT get_queryables('optical')")["properties"]["view:sun_elevation"]["type"]
            == "number"
        )
        assert (
            ask(url, "SELECT property_index_type FROM queryables WHERE name = 'eo:cloud_cover'").lower()
            == "btree"
        )


def test_an_older_pgstac_is_upgraded(postgres_server):
    from pypgstac import __version__
    from pypgstac.db import PgstacDB
    from pypgstac.migrate import Migrate

    with postgres_server.database(EMPTY) as url:
        database = PgstacDB(url)
        Migrate(database).run_migration("0.9.12")
        database.close()
        with open_index(url) as index:
            index.put_items([make_item("a")])
        assert ask(url, "SELECT get_version()") == __version__


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("UPDATE granary_index.format SET version = 3", "has format 3"),
        ("SELECT set_version('9.0.0')", "pgstac 9.0.0, which is newer"),
    ],
)
def test_a_newer_database_is_refused(postgres_url, change, cause):
    ask(postgres_url, change)
    with pytest.raises(UsageError, match=cause) as refusal:
        open_index(postgres_url)
    assert PASSWORD not in str(refusal.value)


def test_pgstacs_own_search_reads_what_granary_wrote(postgres_url):
    items = [
        make_item(name, properties={"eo:cloud_cover": cover})
        for name, cover in (("a", 5), ("b", 6), ("c", 70))
    ]
    del items[1]["assets"]["blue"]
    with open_index(postgres_url) as index:
        index.put_items(items[:1])  # Before its collection, whose item assets then change pgstac's base item.
        index.put_collection(make_collection("optical", item_assets={"blue": {"title": "Blue"}}))
        index.put_items(items[1:])
    search = '{"filter": {"op": "<", "args": [{"property": "eo:cloud_cover"}, 10]}, "bbox": [0, 0, 1, 1]}'
    found = ask(postgres_url, "SELECT search(%s)", search)["features"]
    assert sorted(found, key=lambda item: item["id"]) == items[:2]


def test_a_collection_may_be_partitioned_by_year(postgres_url):
    def of_year(name, year):
        return make_item(name, properties={"datetime": f"{year}-01-01T00:00:00Z"})

    with open_index(postgres_url) as index:
        index.put_items([of_year("a", 2001), of_year("b", 2002)])
        ask(postgres_url, "UPDATE collections SET partition_trunc = 'year'")
        index.put_items([of_year("a", 2004), of_year("c", 2003)])
        assert [document.id for document in index.search(Search()).documents] == ["a", "c", "b"]


def test_a_dropped_connection_is_replaced(postgres_url):
    with open_index(postgres_url) as index:
        index.put_items([make_item("a")])
        own = "datname = current_database() AND application_name = 'granary'"
        assert ask(postgres_url, f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE {own}")
        assert index.get_item("optical", "a")


def test_a_server_that_is_down_is_a_passing_fault():
    with pytest.raises(TransientError, match=r"me:\*\*\*@127.0.0.1"):
        open_index(f"postgresql://me:hunter2@127.0.0.1:{free_port()}/catalog")


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://granary:{0}@127.0.0.1:{1}/postgres",
        "postgresql://granary:{0}%zz@127.0.0.1:{1}/postgres",
        "postgresql://granary:x@{0}@127.0.0.1:{1}/postgres",
        "postgresql://granary@127.0.0.1:{1}/postgres?password={0}",
    ],
)
def test_no_error_shows_the_password(postgres_server, form, caplog):
    secret = "hunter2"
    with pytest.raises(GranaryError) as failure:
        open_index(form.format(secret, postgres_server.port))
    assert isinstance(failure.value, UsageError)
    assert secret not in "".join(traceback.format_exception(failure.value)) + caplog.text


def test_passwords_are_hidden_whole_and_in_pieces():
    location = "postgresql://me:top/s%65cret@db:5432/stac?sslmode=require"
    assert hide_password(location) == "postgresql://me:***@db:5432/stac?sslmode=require"
    assert scrub('bad port "top", database "secret"', location) == 'bad port "***", database "***"'
    assert hide_password("postgresql://me@db:5432/stac") == "postgresql://me@db:5432/stac"


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(catalog.index, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"pip install 'granary-eo\[pgstac\]'"):
        open_index("postgresql://127.0.0.1/catalog")
