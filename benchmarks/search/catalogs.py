"""The indexes that are searched. Each is built once, and stays in the benchmarks' folder."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import orjson

from benchmarks.ingest.measure import Bench
from benchmarks.search.copies import multiply_pgstac, multiply_sqlite
from benchmarks.search.items import Json, make_items
from catalog.stored import layout
from infra.postgres import Postgres, find_programs
from ingest.samples.aster import Observation, write_l1t
from tests.support import release
from tests.support.postgres import FAST_BUT_FRAGILE, PASSWORD
from tests.support.publish import publish

PLACES = 10_000
_SETTINGS = (*FAST_BUT_FRAGILE, "shared_buffers=2GB", "work_mem=32MB", "random_page_cost=1.1")
_WHILE_BUILDING = ("wal_level=minimal", "max_wal_senders=0", "max_wal_size=4GB", "autovacuum=off")
_PUT = """
import sys, orjson
from catalog.index import open_index
with open_index(sys.argv[1]) as index, open(sys.argv[2], "rb") as lines:
    index.put_collection(orjson.loads(next(lines)))
    index.put_items(map(orjson.loads, lines))
"""


@dataclass(frozen=True)
class Version:
    """Today's Granary, or the first release."""

    name: str
    command: str
    variables: dict[str, str] | None = None


TODAY = Version("today", "granary.cli")


def first_release(bench: Bench) -> Version:
    def extract(folder: Path) -> None:
        if not release.extract(folder):
            raise SystemExit(f"This benchmark {release.NEEDS}.")

    return Version("release", "flows.cli", release.Release(bench.input("search-release", extract)).variables)


def sqlite_index(bench: Bench, version: Version, count: int) -> Path:
    def make(folder: Path) -> None:
        _put_places(bench, version, str(folder / "index"))
        multiply_sqlite(folder / "index", count // PLACES)

    return bench.input(f"search-sqlite-{version.name}-{count}", make) / "index"


@contextmanager
def pgstac_index(bench: Bench, version: Version, count: int, for_stock: bool = False) -> Iterator[str]:
    def make(folder: Path) -> None:
        with postgres(folder, *_WHILE_BUILDING) as server:
            server.create_database("catalog")
            _put_places(bench, version, server.url("catalog"))
            multiply_pgstac(server.url("catalog"), count // PLACES, for_stock)

    with postgres(bench.input(f"search-pgstac-{version.name}-{count}", make)) as server:
        yield server.url("catalog")


@contextmanager
def postgres(folder: Path, *settings: str) -> Iterator[Postgres]:
    if (programs := find_programs()) is None:
        raise SystemExit("This benchmark needs PostgreSQL with PostGIS.")
    server = Postgres(programs, folder, PASSWORD, (*_SETTINGS, *settings))
    server.start()
    try:
        yield server
    finally:
        server.stop()


def python(version: Version, program: str, *arguments: str | Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-c", program, *arguments]
    return subprocess.Popen(command, env=version.variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def places(bench: Bench) -> Path:
    """A line of JSON for the collection, and then one for each item."""

    def make(folder: Path) -> None:
        item, collection = _model()
        (folder / "lines").write_bytes(b"\n".join(map(orjson.dumps, [collection, *make_items(item, PLACES)])))

    return bench.input("search-items", make) / "lines"


def _model() -> tuple[Json, Json]:
    """The item and collection that Granary publishes for a synthetic L1T granule with all fourteen bands."""
    with tempfile.TemporaryDirectory() as name:
        (landing := Path(name, "landing")).mkdir()
        item = publish(write_l1t(landing, Observation()), Path(name))[0].item
        return item, orjson.loads(Path(name, "store", layout.collection_key(item["collection"])).read_bytes())


def _put_places(bench: Bench, version: Version, location: str) -> None:
    with python(version, _PUT, location, places(bench)) as process:
        if process.wait():
            raise SystemExit("The items could not be indexed.")
