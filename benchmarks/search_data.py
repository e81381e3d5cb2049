"""The search benchmark's data sets. A build that is stopped carries on from where it was."""

import gc
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psycopg

from benchmarks.search_items import Json, make_items
from catalog.index import open_index
from catalog.stored import layout
from infra.postgres import Postgres, find_programs
from ingest.samples.aster import Observation, write_l1t
from tests.support.postgres import FAST_BUT_FRAGILE, PASSWORD
from tests.support.publish import publish

_POSTGRES_SETTINGS = (*FAST_BUT_FRAGILE, "shared_buffers=2GB", "work_mem=32MB", "random_page_cost=1.1")


class Model(NamedTuple):
    item: Json
    collection: Json


def load_model(work: Path, granule: Path | None) -> Model:
    """The item and collection that Granary publishes for an L1T granule, kept from the first run."""
    path = work / "model.json"
    if not path.exists():
        work.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            item = publish(granule or _write_synthetic_granule(folder / "landing"), folder)[0].item
            collection = (folder / "store" / layout.collection_key(item["collection"])).read_text()
        path.write_text(json.dumps([item, json.loads(collection)]))
    return Model(*json.loads(path.read_text()))


def fill_sqlite(work: Path, model: Model, count: int) -> Path:
    path = work / f"items-{count}.sqlite"
    _fill(str(path), model, count)
    return path


@contextmanager
def filled_pgstac(work: Path, model: Model, count: int) -> Iterator[str]:
    """The address of a running database, which Granary and the stock server both read."""
    programs = find_programs()
    if programs is None:
        raise SystemExit("This benchmark needs PostgreSQL with PostGIS.")
    cluster = Postgres(programs, work / f"postgres-{count}", PASSWORD, _POSTGRES_SETTINGS)
    cluster.start()
    try:
        if _fill(cluster.url(), model, count):
            with psycopg.connect(cluster.url(), autocommit=True) as connection:
                connection.execute("VACUUM ANALYZE")
        yield cluster.url()
    finally:
        cluster.stop()


def _fill(location: str, model: Model, count: int) -> bool:
    """Whether anything had to be added."""
    with open_index(location) as index:
        last = next(make_items(model.item, count, skip=count - 1))
        if index.get_item(last["collection"], last["id"]):
            return False
        present = sum(1 for _ in index.item_keys())
        print(f"Adding {count - present:,} items to {index.location}", file=sys.stderr)
        index.put_collection(model.collection)
        gc.set_threshold(200_000)  # Looking for cycles at the usual rate takes a third of the time.
        index.put_items(make_items(model.item, count, skip=present))
    return True


def _write_synthetic_granule(folder: Path) -> Path:
    """All fourteen bands. An item's size does not depend on theirs."""
    folder.mkdir()
    return write_l1t(folder, Observation())
