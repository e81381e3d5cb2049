"""The CPU time that a product costs each part that all workers share, and how a backfill uses its workers.

Nothing is subtracted: each figure includes the run's start, and what the part uses when idle.
"""

import time
from collections.abc import Iterator
from contextlib import suppress

import psutil

from benchmarks.cluster import costs
from benchmarks.ingest.measure import Bench, Row
from infra.driver import Driver, eventually
from infra.processes import ClusterError
from infra.topology import LANDING, running_cluster

_MANY, _FEW = range(100, 2100), range(10, 70)
_MOST_SECONDS, _IDLE_SECONDS = 0.016, 20
_SHARED = {
    "prefect": "Prefect's server",
    "worker": "the flow run, with Prefect's worker",
    "dask-scheduler": "Dask's scheduler",
    "postgres": "PostgreSQL, with Prefect's database",
}
_TIMES = """
SELECT min(deliveries.since) - (listed - took), took FROM granary.deliveries, granary.sources
WHERE sources.source = %s AND starts_with(key, sources.source || '/') AND state = 'done' GROUP BY listed, took
"""


def shared_parts(_: Bench) -> Iterator[Row]:
    with running_cluster(deploy=False) as cluster:
        driver = costs.warmed_up(cluster)
        yield from many_products(driver, "many", _MANY)
        yield slow_product(driver, "slow", _FEW)


def many_products(driver: Driver, prefix: str, numbers: range) -> Iterator[Row]:
    before, began = costs.cpu_so_far(driver.cluster), time.monotonic()
    count = costs.land_small(driver.cluster, prefix, numbers)
    time.sleep(max(began + _IDLE_SECONDS - time.monotonic(), 0))
    idle = costs.beyond(costs.cpu_so_far(driver.cluster), before, time.monotonic() - began)
    cost = costs.backfill(driver, prefix, count)
    for service, part in _SHARED.items():
        each = cost.cpu[service] / count
        result = f"{each:.4f} s; idle, it uses {idle[service]:.1%} of a core"
        yield Row(f"CPU a product in {part}", result, f"at most {_MOST_SECONDS} s", each <= _MOST_SECONDS)
    others = ", ".join(f"{name} {cost.cpu[name] / count:.3f}" for name in ("dask-worker", "s3"))
    yield Row(
        f"That backfill of {count:,} small products", f"{cost.seconds:.0f} s; CPU s a product: {others}"
    )
    [(first, listing)] = driver.sql(_TIMES, f"s3://{LANDING}/{prefix}")
    result = f"published {first:.1f} s into a listing of {listing:.1f} s"
    yield Row("Its first product", result, "while the listing goes on", first < listing)


def slow_product(driver: Driver, prefix: str, numbers: range) -> Row:
    """One of the two workers is frozen in a conversion, with more products waiting in its task."""
    source, others = f"s3://{LANDING}/{prefix}", costs.land_small(driver.cluster, prefix, numbers) - 1
    run = costs.start_backfill(driver, prefix)
    holder, _ = driver.freeze_a_conversion()
    with suppress(ClusterError):
        eventually(lambda: driver.states(source)["done"] >= others, "the others", pause=1, patience=180)
    done = driver.states(source)["done"]
    for child in psutil.Process(holder).children():
        child.resume()
    driver.end_of(run)
    return Row("Products published while one hangs", f"{done} of the {others} others", "all", done == others)
