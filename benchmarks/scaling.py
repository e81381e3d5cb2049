"""Throughput with one and two Dask workers, and what each full-size scene costs each service.

It starts the topology of `make cluster`, and needs about 10 GB in the temporary folder.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from infra.driver import Driver, eventually
from infra.processes import ClusterError
from infra.topology import LANDING, Cluster, running_cluster
from ingest.missions import BUILT_IN

SHARED = Path(os.environ.get("GRANARY_TEST_SHARED", Path(__file__).resolve().parents[2] / "shared"))
GRANULE_DAY = date(2007, 12, 27)
DAY_FORMS = ("%Y%m%d", "%Y-%m-%d")
DATABASE_SIZE = "SELECT pg_database_size(current_database())"
RECORDING_SECONDS = 6
"""Prefect's server records task runs a little after they end."""

Amounts = dict[str, float]


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: Amounts
    """Seconds, by part of the topology."""
    s3: Amounts

    def each(self, fixed: "Cost", products: int) -> "Cost":
        """For one product, less what a run with nothing to do costs."""

        seconds = (self.seconds - fixed.seconds) / products
        return Cost(seconds, beyond(self.cpu, fixed.cpu, products), beyond(self.s3, fixed.s3, products))


def beyond(total: Amounts, base: Amounts, shares: float = 1) -> Amounts:
    return {name: (value - base.get(name, 0)) / shares for name, value in total.items()}


def cpu_so_far(cluster: Cluster) -> Amounts:
    """Seconds by service, with those of the children that it has had."""
    server = psutil.Process(cluster.postgres.process_id)
    parts = [("postgres", [server, *server.children()])]
    parts += [(name.rstrip("-0123456789"), each.family()) for name, each in cluster.services.items()]
    used: Amounts = defaultdict(float)
    for name, processes in parts:
        for process in processes if name != "api" else ():
            with suppress(psutil.NoSuchProcess):
                used[name] += sum(process.cpu_times()[:4])
    return used


def s3_so_far(cluster: Cluster) -> Amounts:
    """As the S3 server counted them."""
    metrics = httpx.get(f"{cluster.url('s3-metrics')}/metrics", timeout=60, trust_env=False).text
    traffic = {"received_bytes_total": "MB written", "sent_bytes_total": "MB read"}
    counts: Amounts = defaultdict(float)
    for family in text_string_to_metric_families(metrics):
        for sample in family.samples:
            if sample.name == "SeaweedFS_s3_request_total":
                counts[f"{sample.labels['type']} requests"] += sample.value
            elif name := traffic.get(sample.name.removeprefix("SeaweedFS_s3_bucket_traffic_")):
                counts[name] += sample.value / 1e6
    return counts


def measure(driver: Driver, products: int, work: Callable[[], float]) -> Cost:
    """`work` gives its own duration, and must publish that many products."""
    query = "SELECT coalesce(sum(publications), 0) FROM granary.products"
    [(before,)], cpu, s3 = driver.sql(query), cpu_so_far(driver.cluster), s3_so_far(driver.cluster)
    seconds = work()
    time.sleep(RECORDING_SECONDS)
    cost = Cost(seconds, beyond(cpu_so_far(driver.cluster), cpu), beyond(s3_so_far(driver.cluster), s3))
    if driver.sql(query) != [(before + products,)]:
        raise ClusterError(f"The run did not publish {products} products:\n{driver.granary('status')}")
    return cost


def backfill(driver: Driver, prefix: str, products: int) -> Cost:
    def work() -> float:
        run = driver.start_run("granary-backfill/granary", prefix=f"s3://{LANDING}/{prefix}")
        # Asking Prefect would add to what its server is found to cost.
        worker = driver.cluster.services["worker"]
        eventually(lambda: len(worker.family()) > 1, "the start of the run")
        eventually(lambda: len(worker.family()) == 1, "the end of the run", pause=1, patience=4 * 3600)
        driver.end_of(run)
        return driver.prefect(f"flow_runs/{run}")["total_run_time"]

    return measure(driver, products, work)


def deploy_on_demand(driver: Driver) -> None:
    driver.granary("deploy", f"s3://{LANDING}", "--watch", "never", "--verify", "never", "--prune", "never")


def land_small(cluster: Cluster, prefix: str, numbers: range) -> int:
    for number in numbers:
        cluster.land_samples(number, prefix)
    return len(numbers) * len(BUILT_IN)


def land_granules(cluster: Cluster, granule: Path, prefix: str, numbers: range) -> int:
    """Each copy is of another day, inside too. Or all would be versions of one scene."""
    original = granule.read_bytes()
    for number in numbers:
        day, content = GRANULE_DAY + timedelta(number), original
        for form in DAY_FORMS:
            content = content.replace(f"{GRANULE_DAY:{form}}".encode(), f"{day:{form}}".encode())
        name = granule.name.replace(f"{GRANULE_DAY:%m%d%Y}", f"{day:%m%d%Y}")
        cluster.s3.put_object(Bucket=LANDING, Key=f"{prefix}/{name}", Body=content)
    return len(numbers)


def show(title: str, cost: Cost) -> None:
    print(f"\n{title}: {cost.seconds:.3f} s, {sum(cost.cpu.values()):.3f} CPU s")
    print("  CPU s:", ", ".join(f"{name} {value:.3f}" for name, value in sorted(cost.cpu.items())))
    print("  S3:", ", ".join(f"{value:.1f} {name}" for name, value in sorted(cost.s3.items())), flush=True)


def run(cluster: Cluster, granule: Path, scenes: int) -> None:
    driver = Driver(cluster)
    deploy_on_demand(driver)
    # The first runs load the workers' libraries and make the collections.
    backfill(driver, "warm-1", land_small(cluster, "warm-1", range(4)))
    cluster.s3.put_object(Bucket=LANDING, Key="idle/notes.txt", Body=b"no product")
    fixed = backfill(driver, "idle", 0)
    show("A flow run with nothing to do", fixed)

    for workers in (1, 2):
        if workers == 2:
            cluster.add_dask_worker()
            backfill(driver, "warm-2", land_small(cluster, "warm-2", range(4, 8)))
        prefix = f"scenes-{workers}"
        land_granules(cluster, granule, prefix, range(workers * scenes, (workers + 1) * scenes))
        os.sync()  # or the uploads would be written out during the run
        [(before,)] = driver.sql(DATABASE_SIZE)
        cost = backfill(driver, prefix, scenes).each(fixed, scenes)
        growth = (driver.sql(DATABASE_SIZE)[0][0] - before) / scenes
        show(f"Each of {scenes} ASTER L1T scenes, Dask workers: {workers}", cost)
        print(f"  {3600 / cost.seconds:,.0f} scenes an hour, and {growth / 1e3:.0f} kB of database each")
    if driver.sql("SELECT 1 FROM granary.products GROUP BY collection, acquisition HAVING count(*) > 1"):
        raise ClusterError("Some copies were taken for versions of one scene, which distorts the figures.")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scaling", description=__doc__)
    parser.add_argument("--scenes", type=int, default=20, help="full-size ASTER scenes in each run (20)")
    options = parser.parse_args()
    maker = SHARED / "samples/aster/make_granule.py"
    if not maker.exists():
        parser.error(f"{maker} is absent. Set GRANARY_TEST_SHARED to the folder of the real samples.")
    print(f"{os.cpu_count()} cores, with a load of {os.getloadavg()[0]:.1f} before the start", flush=True)
    try:
        with tempfile.TemporaryDirectory() as folder, running_cluster(1, deploy=False) as cluster:
            granule = Path(subprocess.check_output([sys.executable, maker, folder], text=True).strip())
            run(cluster, granule, options.scenes)
    except ClusterError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
