"""Two watchers that take a bucket's events from one queue, with random kills and S3 errors."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import boto3
import psutil
from botocore.config import Config

from benchmarks.moto_server import Front, moto_server
from benchmarks.soak.products import Files, faults, have_ended, write_products
from flows.holdings import Holdings
from flows.operations.status import status
from flows.orchestration.server import prefect_server
from flows.settings import Settings

SOURCE = "s3://soak/landing"
_FAILURE_RATE, _OUTAGE_SECONDS, _SECONDS_BETWEEN_BLOWS = 0.01, 4, 8
_SETTLE_SECONDS = 10


class Watchers:
    def __init__(self, queue: str, log: Path) -> None:
        flags = ["--queue", queue, "--settle", str(_SETTLE_SECONDS), "--interval", "60", "--workers", "1"]
        self._command, self._log = [sys.executable, "-m", "granary.cli", "watch", SOURCE, *flags], log
        self._processes = [self._start(), self._start()]
        self.blows: Counter[str] = Counter()

    def strike(self, chance: random.Random, server: Front) -> None:
        which = chance.randrange(len(self._processes))
        blow = chance.choices(("worker", "watcher", "outage"), (4, 2, 1))[0]
        if blow == "outage":
            server.failure_rate = 1
            time.sleep(_OUTAGE_SECONDS)
            server.failure_rate = _FAILURE_RATE
        elif blow == "watcher":
            self._processes[which].kill()
            self._processes[which].wait()
            self._processes[which] = self._start()
        elif workers := psutil.Process(self._processes[which].pid).children():
            with suppress(psutil.NoSuchProcess):
                workers[0].kill()
        else:
            return
        self.blows[blow] += 1

    def stop(self) -> None:
        for process in self._processes:
            process.terminate()
            process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._log.open("ab") as log:
            return subprocess.Popen(self._command, stdout=log, stderr=log)


def make_bucket() -> str:
    """Returns the address of the queue that gets its events."""
    s3, sqs = boto3.client("s3"), boto3.client("sqs")
    s3.create_bucket(Bucket="soak")
    s3.create_bucket(Bucket="archive")
    queue = sqs.create_queue(QueueName="soak")["QueueUrl"]
    arn = sqs.get_queue_attributes(QueueUrl=queue, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    s3.put_bucket_notification_configuration(
        Bucket="soak",
        NotificationConfiguration={
            "QueueConfigurations": [{"QueueArn": arn, "Events": ["s3:ObjectCreated:*"]}]
        },
    )
    return queue


def endure(
    products: list[Files],
    holdings: Holdings,
    watchers: Watchers,
    server: Front,
    chance: random.Random,
) -> None:
    """Upload a few products a second, each in a random order, and strike until all have ended."""
    s3 = boto3.client("s3", config=Config(retries={"max_attempts": 20}))
    waiting, deadline, next_blow = list(products), time.time() + 300 + 3 * len(products), time.time() + 15
    server.failure_rate = _FAILURE_RATE
    while time.time() < deadline:
        for files in (waiting.pop() for _ in range(min(3, len(waiting)))):
            for key in chance.sample(list(files), len(files)):
                s3.put_object(Bucket="soak", Key=key, Body=files[key].read_bytes())
        counts = status(holdings.ledger, limit=0)["counts"]
        if have_ended(counts, len(products)):
            break
        if time.time() > next_blow:
            watchers.strike(chance, server)
            next_blow = time.time() + chance.expovariate(1 / _SECONDS_BETWEEN_BLOWS)
            print({state: count for state, count in counts.items() if count}, file=sys.stderr)
        time.sleep(1)
    server.failure_rate = 0


def soak(count: int, chance: random.Random, logs: Path) -> list[str]:
    (log := logs / "watchers.log").write_text("")
    with (
        tempfile.TemporaryDirectory() as folder,
        moto_server() as server,
        prefect_server(Path(folder), with_ui=False) as wait,
    ):
        settings = Settings.resolve(home=Path(folder, "home"), store="s3://archive")
        os.environ.update(settings.variables())
        products, damaged = write_products(Path(folder, "products"), count, chance)
        wait()
        with Holdings(settings) as holdings:
            watchers = Watchers(make_bucket(), log)
            try:
                endure(products, holdings, watchers, server, chance)
            finally:
                watchers.stop()
            print(f"Blows: {dict(watchers.blows)}. S3 errors: {server.faults:,} of {server.requests:,}.")
            return faults(holdings, SOURCE, count, damaged)
