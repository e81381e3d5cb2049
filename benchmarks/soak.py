"""`make soak`: two watchers on one bucket, with damaged products, random kills and S3 errors.

It exits 1 unless every good product is published once, every bad one is listed with its cause,
and `verify` is clean.
"""

import argparse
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
from flows.holdings import Holdings
from flows.operations.prune import prune
from flows.operations.status import status
from flows.operations.verify import verify
from flows.orchestration.server import prefect_server
from flows.settings import Settings
from ingest.samples import sample_writers

SOURCE = "s3://soak/landing"
_FAILURE_RATE, _OUTAGE_SECONDS, _SECONDS_BETWEEN_BLOWS = 0.01, 4, 8
_SETTLE_SECONDS = 10


def write_products(folder: Path, count: int, chance: random.Random) -> tuple[list[dict[str, Path]], set[str]]:
    """The files of each product by their keys, and the folders of the tenth that are damaged."""
    writers, products, damaged = list(sample_writers().values()), [], set()
    for number in chance.sample(range(count), count):
        (own := folder / str(number)).mkdir(parents=True)
        files = writers[number % len(writers)].write_small(own, number // len(writers))
        products.append({f"landing/{path.relative_to(folder)}": path for path in files})
        if len(products) % 10 == 0:
            data = files[0].read_bytes()
            files[0].write_bytes(data[: int(len(data) * chance.uniform(0.3, 0.9))])
            damaged.add(own.name)
    return products, damaged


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
    products: list[dict[str, Path]],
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
        if counts["published"] + counts["failed"] >= len(products) and sum(counts.values()) == len(products):
            break
        if time.time() > next_blow:
            watchers.strike(chance, server)
            next_blow = time.time() + chance.expovariate(1 / _SECONDS_BETWEEN_BLOWS)
            print({state: count for state, count in counts.items() if count}, file=sys.stderr)
        time.sleep(1)
    server.failure_rate = 0


def faults(holdings: Holdings, count: int, damaged: set[str]) -> list[str]:
    publications = Counter(n for (n,) in holdings.ledger.database.read("SELECT publications FROM products"))
    failures = status(holdings.ledger, limit=count)["failures"]
    found = []
    if publications != {1: count - len(damaged)}:
        found.append(f"Products by their number of publications: {dict(publications)}.")
    if {failure["source"].removeprefix(f"{SOURCE}/").partition("/")[0] for failure in failures} != damaged:
        found.append("The failed products are not exactly the damaged ones.")
    found += [f"No cause: {each['error']}" for each in failures if "trunc" not in each["error"]]
    found += verify(holdings).differences
    print(f"Pruned {sum(each.files for each in prune(holdings, grace=0)):,} files that killed workers left.")
    return found + verify(holdings, checksums=False).differences


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--products", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--log", type=Path, default=Path("build/soak.log"), help="for the watchers' output")
    options = parser.parse_args()
    chance, began = random.Random(options.seed), time.time()
    options.log.parent.mkdir(parents=True, exist_ok=True)
    options.log.write_text("")
    for name in [name for name in os.environ if name.startswith(("GRANARY_", "PREFECT_"))]:
        del os.environ[name]
    with (
        tempfile.TemporaryDirectory() as folder,
        moto_server() as server,
        prefect_server(Path(folder), with_ui=False) as wait,
    ):
        settings = Settings.resolve(home=Path(folder, "home"), store="s3://archive")
        os.environ.update(settings.variables())
        products, damaged = write_products(Path(folder, "products"), options.products, chance)
        wait()
        with Holdings(settings) as holdings:
            watchers = Watchers(make_bucket(), options.log)
            try:
                endure(products, holdings, watchers, server, chance)
            finally:
                watchers.stop()
            found = faults(holdings, options.products, damaged)
            counts = status(holdings.ledger, limit=0)["counts"]
    print(f"{counts['published']} published and {counts['failed']} failed in {time.time() - began:.0f} s.")
    print(f"Blows: {dict(watchers.blows)}. S3 errors: {server.faults:,} of {server.requests:,} requests.")
    print(
        *found
        or ["Every good product was published once, every bad one has its cause, and verify is clean."],
        sep="\n",
    )
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
