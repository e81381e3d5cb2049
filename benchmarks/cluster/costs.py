"""What a deployed backfill costs each service of the cluster."""

import re
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from infra.driver import Driver, eventually
from infra.processes import ClusterError
from infra.topology import LANDING, Cluster

_RECORDING_SECONDS = 6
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
    parts += [(re.sub(r"-\d+$", "", name), each.family()) for name, each in cluster.services.items()]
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


def backfill(driver: Driver, prefix: str, products: int) -> Cost:
    """It must publish that many products."""
    cluster = driver.cluster
    before, cpu, s3 = _publications(driver), cpu_so_far(cluster), s3_so_far(cluster)
    run = start_backfill(driver, prefix)
    # Asking Prefect would add to what its server is found to cost.
    worker = cluster.services["worker"]
    eventually(lambda: len(worker.family()) > 1, "the start of the run")
    eventually(lambda: len(worker.family()) == 1, "the end of the run", pause=1, patience=4 * 3600)
    driver.end_of(run)
    seconds = driver.prefect(f"flow_runs/{run}")["total_run_time"]
    time.sleep(_RECORDING_SECONDS)
    cost = Cost(seconds, beyond(cpu_so_far(cluster), cpu), beyond(s3_so_far(cluster), s3))
    if _publications(driver) != before + products:
        raise ClusterError(f"The run did not publish {products} products:\n{driver.granary('status')}")
    return cost


def _publications(driver: Driver) -> int:
    if driver.sql("SELECT to_regclass('granary.products')") == [(None,)]:
        return 0
    return driver.sql("SELECT coalesce(sum(publications), 0) FROM granary.products")[0][0]


def start_backfill(driver: Driver, prefix: str) -> str:
    return driver.start_run("granary-backfill/granary", prefix=f"s3://{LANDING}/{prefix}")


def land_small(cluster: Cluster, prefix: str, numbers: range) -> int:
    """ASTER L1T products of version 004 with three bands, each an acquisition of its own."""
    for number in numbers:
        cluster.land_samples(6 * number + 4, prefix, ["aster"])
    return len(numbers)


def warmed_up(cluster: Cluster) -> Driver:
    """With the flows deployed, the workers' libraries loaded and the collection made."""
    driver = Driver(cluster)
    driver.granary("deploy", f"s3://{LANDING}", "--watch", "never", "--verify", "never", "--prune", "never")
    backfill(driver, "warm", land_small(cluster, "warm", range(4)))
    return driver
