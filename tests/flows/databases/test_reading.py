"""Commands that only read need only read rights, in today's formats and in the release's."""

import json
import os
import random
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from catalog.index import open_index
from catalog.index.query import OldIndex, Search
from flows.holdings import Holdings
from flows.ledger import Ledger
from ingest.errors import GranaryError, UsageError
from tests.support import brute_force
from tests.support.indexes import make_item
from tests.support.postgres import EMPTY, Cluster
from tests.support.publish import run
from tests.support.random_searches import COLLECTIONS, random_item
from tests.support.reading import WITHOUT_PRIVILEGE, all_find, read_everything

ITEMS = [random_item(random.Random(number), number) for number in range(60)]
for item in ITEMS[:7]:
    item["properties"]["granary:revision"] = "0123456789ab-0"
SWIR = {"op": "a_contains", "args": [{"property": "x:sensors"}, ["SWIR"]]}
PUT_TWICE = """
import json, sys
from catalog.index import open_index
index, items = open_index(sys.argv[1]), json.loads(sys.argv[2])
index.put_items(items)
print(flush=True)
sys.stdin.read()
index.put_items(items)
"""


@contextmanager
def left_running(release, location):
    """The release fills the index. After the block it must find that it may write no more."""
    command = [sys.executable, "-P", "-c", PUT_TWICE, location, json.dumps(ITEMS)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=release.variables, text=True, **pipes) as process:
        assert process.stdout.readline(), process.stderr.read()
        yield
        assert "Upgrade this Granary too" in process.communicate()[1]


@contextmanager
def read_only(folder):
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        yield
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_a_role_and_a_replica(postgres_server, reader, postgres_url, use, ingest, tmp_path):
    ingest(use(postgres_url), "a", "b")
    with tempfile.TemporaryDirectory(prefix="granary-replica-") as folder:
        replica = Cluster(postgres_server.programs, Path(folder))
        replica.follow(postgres_server)
        try:
            addresses = {
                "role": reader(postgres_url),
                "replica": replica.url(postgres_url.rpartition("/")[2]),
            }
            for name, address in addresses.items():
                settings = use(address)
                assert read_everything(tmp_path / name) == all_find(2)
                with Holdings(settings) as holdings:
                    assert holdings.ledger.database.can_lock == (name == "role")
                with pytest.raises(GranaryError, match=r"refuses: (permission denied|cannot execute)"):
                    run(tmp_path / "in", settings)
        finally:
            replica.stop()


@pytest.mark.parametrize("maker", ["today", "release"])
def test_a_read_only_home(maker, request, use, toy, ingest, tmp_path, tmp_path_factory):
    settings = use(tmp_path / "home" / "catalog.sqlite")
    if maker == "release":
        toy(tmp_path / "in", "a")
        request.getfixturevalue("release").granary("ingest", tmp_path / "in")
    else:
        ingest(settings, "a")
    command = [sys.executable, "-m", "tests.support.reading", tmp_path_factory.mktemp("out") / "export"]
    before = files(tmp_path)
    with read_only(tmp_path):
        done = subprocess.run([*WITHOUT_PRIVILEGE, *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == all_find(1)
    assert files(tmp_path) == before


def test_a_reader_of_a_file_sees_what_its_owner_writes(tmp_path, monkeypatch):
    path, is_owner = tmp_path / "index", [True]
    monkeypatch.setattr(os, "access", lambda *_: is_owner[0])

    def as_reader(act):
        is_owner[0] = False
        try:
            return act()
        finally:
            is_owner[0] = True

    open_index(path).close()
    with as_reader(lambda: open_index(path)) as reading:
        for count, name in enumerate("abc", 1):
            with open_index(path) as owner:
                owner.put_items([make_item(name)])
                assert len(as_reader(lambda: list(reading.item_keys()))) == count
            assert len(as_reader(lambda: list(reading.item_keys()))) == count
        with pytest.raises(UsageError, match="may write"):
            as_reader(lambda: reading.put_items([make_item("d")]))


def check_upgraded(index):
    expected = brute_force.search(ITEMS, {"filter": SWIR})
    assert 0 < len(expected) < len(ITEMS)
    assert [each[:2] for each in index.search(Search(filter=SWIR, limit=99)).documents] == expected
    with index.counts(Search(filter=SWIR)) as counts:
        assert counts.total() == len(expected)
    assert all(map(index.is_searchable, ITEMS))
    assert len(list(index.matching_keys(COLLECTIONS, "granary:conversion < 2"))) == 7


def test_the_releases_file_is_upgraded(release, tmp_path):
    with left_running(release, tmp_path / "index"), open_index(tmp_path / "index") as index:
        check_upgraded(index)


def test_the_releases_database_is_read_as_it_is_until_its_owner_upgrades_it(
    postgres_server, reader, release, use, toy, tmp_path
):
    with postgres_server.database(EMPTY) as url:
        use(url)
        toy(tmp_path / "in", "a")
        release.granary("ingest", tmp_path / "in")
        use(address := reader(url))
        assert read_everything(tmp_path / "export") == all_find(1)
        with left_running(release, url), open_index(address) as index, closing(Ledger(address)) as ledger:
            with pytest.raises(OldIndex, match="run `granary verify --quick`"):
                index.search(Search(filter=SWIR))
            with pytest.raises(UsageError, match="earlier release"):
                ledger.database.write("DELETE FROM products")
            assert ledger.database.read("SELECT source FROM sources") == []
            open_index(url).close()
            with closing(Ledger(url)) as owned:
                owned.database.write("INSERT INTO sources (source, since) VALUES ('/in', 0)")
            check_upgraded(index)
            assert ledger.database.read("SELECT source FROM sources") == [("/in",)]


def test_a_reader_of_an_empty_database_is_told_that_it_is_not_set_up(postgres_server, reader):
    with postgres_server.database(EMPTY) as url:
        address = url.replace("granary:", "reader:")
        with pytest.raises(UsageError, match="index has not been set up"):
            open_index(address)
        with (
            closing(Ledger(address)) as ledger,
            pytest.raises(UsageError, match="ledger has not been set up"),
        ):
            ledger.database.read("SELECT 1 FROM products")
