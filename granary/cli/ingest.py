"""`granary ingest` and `granary retry`."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator

from flows.publish import ingestion
from flows.publish.pipeline import Pipeline
from flows.settings import Settings
from granary.cli.report import report, tally
from granary.cli.signals import stopping_on_signals
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import check_exists
from ingest.store import normalise


def ingest(options: Namespace) -> int:
    check_exists(options.sources)
    with Pipeline(Settings.resolve()) as pipeline:
        pipeline.prepare(options.sources)
        began = time.time()
        status = _run(
            pipeline, pipeline.discovery.sources(options.sources), options.json, force=options.force
        )
        if not pipeline.stopping.is_set():
            for source in map(normalise, options.sources):
                pipeline.ledger.deliveries.forget_vanished(source, began)
        return status


def retry(options: Namespace) -> int:
    with Pipeline(Settings.resolve()) as pipeline:
        pipeline.prepare()
        ledger = pipeline.ledger.deliveries
        chosen = [
            each
            for each in ledger.set_aside()
            if any(text in each.source for text in options.sources or [""])
        ]
        # Listed afresh, as they may have been mended or removed since.
        present = list(
            pipeline.discovery.files(each.address(file.key) for each in chosen for file in each.files)
        )
        for key in {each.key for each in chosen} - {each.key for each in present}:
            ledger.forget(key)
        return _run(pipeline, present, options.json, retry=True)


def _run(pipeline: Pipeline, deliveries: Iterable[Delivery], as_json: bool, **how: bool) -> int:
    total: list[int] = []

    def counted() -> Iterator[Delivery]:
        number = 0
        for delivery in deliveries:
            number += 1
            yield delivery
        total.append(number)

    with stopping_on_signals(pipeline):
        counts = report(
            ingestion.ingest(pipeline, counted(), **how), as_json, lambda: next(iter(total), None)
        )
    if pipeline.stopping.is_set():
        print(f"Stopped early: {tally(counts).lower()}. Run it again to finish.", file=sys.stderr)
        return 130
    if not counts:
        print("Nothing to retry." if how.get("retry") else "No files found.", file=sys.stderr)
    elif not as_json:
        print(f"\n{tally(counts)}. The store is {pipeline.settings.store}")
    return 1 if counts["failed"] else 0
