"""A deployed schedule on the compose file's services, each of which is killed while products are under way.

The soak does only what the compose file's restart policy would: it starts again what has ended.
"""

import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from botocore.exceptions import BotoCoreError, ClientError

from benchmarks.soak.products import Files, faults, have_ended, write_products
from flows.holdings import Holdings
from flows.operations.status import status
from flows.settings import Settings
from infra.driver import Driver
from infra.topology import LANDING, Cluster, running_cluster
from ingest.errors import TransientError

SOURCE = f"s3://{LANDING}/landing"
_BLOWS = ("prefect worker", "postgres", "s3", "dask-worker-1", "prefect", "worker", "postgres", "s3")
_DEPLOY = ("--watch", "10", "--settle", "5", "--lease", "20", "--verify", "never", "--prune", "never")
_DOWN_SECONDS, _STALL_SECONDS = 3, 300
_MOST_RUNS = 2
"""One at work, and one that is ending, or that began while Prefect's server was away."""


def soak(count: int, chance: random.Random, logs: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, running_cluster(deploy=False) as cluster:
        try:
            products, damaged = write_products(Path(folder), count, chance)
            Driver(cluster).granary("deploy", SOURCE, *_DEPLOY)
            os.environ.update(cluster.variables)
            with Holdings(Settings.resolve()) as holdings:
                found = _Ordeal(cluster, holdings, chance).endure(products)
                return found + faults(holdings, SOURCE, count, damaged)
        finally:
            for log in cluster.folder.glob("*.log"):
                shutil.copy(log, logs)


class _Ordeal:
    def __init__(self, cluster: Cluster, holdings: Holdings, chance: random.Random) -> None:
        self._cluster, self._holdings, self._chance = cluster, holdings, chance
        self._began = time.monotonic()

    def endure(self, products: list[Files]) -> list[str]:
        """A blow follows each share of the products. The last share arrives only after the last blow."""
        blows, waiting = self._chance.sample(_BLOWS, len(_BLOWS)), list(products)
        share = len(products) / (len(blows) + 2)
        struck: list[list[str]] = []
        ended, moved, most_runs = 0, time.monotonic(), 0
        while time.monotonic() - moved < _STALL_SECONDS:
            self._revive()
            most_runs = max(most_runs, self._runs())
            try:
                report = status(self._holdings.ledger, limit=0)
            except TransientError:
                time.sleep(0.5)
                continue
            counts = report["counts"]
            if (now_ended := counts["published"] + counts["failed"]) > ended:
                ended, moved = now_ended, time.monotonic()
            if have_ended(counts, len(products)) and not report["stalled"]:
                break
            if blows and counts["working"] and ended >= (len(struck) + 0.5) * share:
                struck.append(blows.pop().split())
                self._strike(struck[-1], counts)
            elif waiting and (len(products) - len(waiting) < (len(struck) + 2) * share or not blows):
                self._land(waiting)
            else:
                time.sleep(0.2)
        else:
            return [f"Nothing has moved for {_STALL_SECONDS} s: {status(self._holdings.ledger, limit=5)}"]
        print(f"Killed: {dict(Counter(name for blow in struck for name in blow))}.")
        found = [f"The products ran out before these were killed: {blows}."] if blows else []
        return found + ([f"Runs piled up: {most_runs} at once."] if most_runs > _MOST_RUNS else [])

    def _land(self, waiting: list[Files]) -> None:
        """One product, its files in a random order. It stays on the list if S3 is away."""
        try:
            for key in self._chance.sample(list(waiting[-1]), len(waiting[-1])):
                self._cluster.s3.put_object(Bucket=LANDING, Key=key, Body=waiting[-1][key].read_bytes())
        except (BotoCoreError, ClientError):
            time.sleep(0.5)
        else:
            waiting.pop()

    def _strike(self, names: list[str], counts: dict[str, int]) -> None:
        shown = {state: count for state, count in counts.items() if count}
        print(
            f"{time.monotonic() - self._began:4.0f} s: killing {' and '.join(names)} at {shown}",
            file=sys.stderr,
        )
        for name in names:
            (self._kill_postgres if name == "postgres" else self._cluster.services[name].kill)()
        time.sleep(_DOWN_SECONDS)
        if "postgres" in names:
            self._cluster.postgres.start()
        self._revive()
        for name in {"prefect", "s3"}.intersection(names):
            self._cluster.wait_for(name)

    def _kill_postgres(self) -> None:
        server = psutil.Process(self._cluster.postgres.process_id)
        server.suspend()  # or it would start a process that is not on the list
        family = [server, *server.children()]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(family, timeout=30)

    def _revive(self) -> None:
        for service in self._cluster.services.values():
            if not service.is_running:
                service.kill()
                service.start()

    def _runs(self) -> int:
        """The worker's processes for flow runs."""
        with suppress(psutil.NoSuchProcess):
            return len(psutil.Process(self._cluster.services["worker"].process.pid).children())
        return 0
