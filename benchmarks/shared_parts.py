"""The CPU time that a product costs each part that all workers share, in a deployed backfill on Dask.

Nothing is subtracted: each figure includes the run's start, and what the part uses when idle.
"""

import argparse
import time
from collections.abc import Iterator

from benchmarks import scaling
from benchmarks.ingest.measure import Bench, Row
from infra.driver import Driver
from infra.topology import Cluster, running_cluster

_MOST_SECONDS, _IDLE_SECONDS = 0.016, 20
_SHARED = {
    "prefect": "Prefect's server",
    "worker": "the flow run, with Prefect's worker",
    "dask-scheduler": "Dask's scheduler",
    "postgres": "PostgreSQL, with Prefect's database",
}


def shared_parts(_: Bench | None = None, products: int = 2000) -> Iterator[Row]:
    with running_cluster(deploy=False) as cluster:
        driver = Driver(cluster)
        scaling.deploy_on_demand(driver)
        # The first run loads the workers' libraries and makes the collection.
        scaling.backfill(driver, "warm", land(cluster, "warm", range(products, products + 4)))
        yield from rows(driver, "many", range(products))


def land(cluster: Cluster, prefix: str, numbers: range) -> int:
    """Small ASTER L1T products of version 004, each an acquisition of its own."""
    for number in numbers:
        cluster.land_samples(6 * number + 4, prefix, ["aster"])
    return len(numbers)


def rows(driver: Driver, prefix: str, numbers: range) -> Iterator[Row]:
    before = scaling.cpu_so_far(driver.cluster)
    began, count = time.monotonic(), land(driver.cluster, prefix, numbers)
    time.sleep(max(began + _IDLE_SECONDS - time.monotonic(), 0))
    idle = scaling.beyond(scaling.cpu_so_far(driver.cluster), before, time.monotonic() - began)
    cost = scaling.backfill(driver, prefix, count)
    for service, part in _SHARED.items():
        each = cost.cpu[service] / count
        result = f"{each:.4f} s; idle, it uses {idle[service]:.1%} of a core"
        yield Row(f"CPU a product in {part}", result, f"at most {_MOST_SECONDS} s", each <= _MOST_SECONDS)
    yield Row(f"That backfill of {count:,} small products", f"{cost.seconds:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shared_parts", description=__doc__)
    parser.add_argument("--products", type=int, default=2000)
    for row in shared_parts(products=parser.parse_args().products):
        print(f"| {row.work} | {row.result} | {row.target}{'' if row.is_met else ', **missed**'} |")
