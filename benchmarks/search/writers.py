"""Whether workers that write to one collection of one PostgreSQL index wait for each other."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import psycopg

from benchmarks.ingest.measure import Bench, Row
from benchmarks.search.catalogs import TODAY, Version, first_release, places, postgres, python

WORKERS, ITEMS_EACH = 4, 250
_WORKER = f"""
import itertools, sys, orjson
from catalog.index import open_index
with open_index(sys.argv[1]) as index, open(sys.argv[2], "rb") as lines:
    index.put_collection(orjson.loads(next(lines)))
    start = int(sys.argv[3]) * {ITEMS_EACH + 1}
    first, *rest = map(orjson.loads, itertools.islice(lines, start, start + {ITEMS_EACH + 1}))
    index.put_items([first])
    print("ready", flush=True)
    sys.stdin.read()
    for item in rest:
        index.put_items([item])
"""
_WAITING = """
SELECT count(*) FILTER (WHERE wait_event_type = 'Lock'), count(*)
FROM pg_stat_activity WHERE datname = %s AND backend_type = 'client backend'
"""


def writers(bench: Bench) -> Iterator[Row]:
    bench.clear()
    with (
        postgres(bench.out / "postgres") as server,
        psycopg.connect(server.url(), autocommit=True) as watcher,
    ):
        shares = []
        for version in (TODAY, first_release(bench)):
            server.create_database(version.name)
            shares.append(_share_waiting(bench, version, server.url(version.name), watcher))
    yield Row(
        f"Time that {WORKERS} workers wait for locks as they index one item at a time, against 0.1.0",
        "{:.1%} against {:.1%}".format(*shares),
        "under 1%",
        shares[0] < 0.01,
    )


def _share_waiting(bench: Bench, version: Version, url: str, watcher: psycopg.Connection[Any]) -> float:
    with ExitStack() as stack:
        workers: list[Any] = []
        for number in range(WORKERS):
            workers.append(stack.enter_context(python(version, _WORKER, url, places(bench), str(number))))
            workers[-1].stdout.readline()
        for worker in workers:
            worker.stdin.close()
        samples = []
        while any(worker.poll() is None for worker in workers):
            samples += watcher.execute(_WAITING, [version.name]).fetchall()
            time.sleep(0.01)
    if any(worker.returncode for worker in workers):
        raise SystemExit("A worker failed.")
    waiting, connected = map(sum, zip(*samples, strict=True))
    return waiting / connected
