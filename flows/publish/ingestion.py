"""Ingesting now: many deliveries side by side, with an outcome for every product."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from catalog.stored import layout
from flows.ledger.deliveries import Record
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline, postponed
from flows.settings import Settings
from ingest.errors import TransientError
from ingest.landing.delivery import STRAY, Delivery
from ingest.landing.discovery import BATCH, batches


def ingest_sources(
    sources: Sequence[str | Path], settings: Settings, *, force: bool = False
) -> Iterator[Outcome]:
    with Pipeline(settings) as pipeline:
        pipeline.prepare(sources)
        yield from ingest(pipeline, pipeline.discovery.sources(sources), force=force)


def ingest(
    pipeline: Pipeline, deliveries: Iterable[Delivery], *, force: bool = False, retry: bool = False
) -> Iterator[Outcome]:
    """`retry` reads again what has failed before. `force` also converts again what is published."""
    settings = pipeline.settings
    running: set[Future[list[Outcome]]] = set()
    with ThreadPoolExecutor(settings.workers, thread_name_prefix="product") as threads:
        try:
            for delivery, record in _observed(pipeline, deliveries):
                if pipeline.stopping.is_set():
                    break
                again = force or retry or (record.state == "done" and record.terms != str(settings.recipe))
                if delivery.mission == STRAY or delivery.missing or not (again or record.state == "pending"):
                    yield from _recalled(pipeline, record)
                    continue
                running.add(threads.submit(_see_through, pipeline, delivery, force, again))
                if len(running) >= 2 * settings.workers:
                    yield from _finished(running)
            while running:
                yield from _finished(running)
        except BaseException:
            pipeline.stopping.set()
            pipeline.workers.close()
            raise


def _observed(pipeline: Pipeline, deliveries: Iterable[Delivery]) -> Iterator[tuple[Delivery, Record]]:
    for batch in batches(deliveries, BATCH):
        products = [delivery for delivery in batch if delivery.mission != STRAY]
        yield from zip(products, pipeline.ledger.deliveries.observe(products), strict=True)
        for stray in (delivery for delivery in batch if delivery.mission == STRAY):
            yield stray, Record("ignored", None, (Outcome("ignored", stray.source),))


def _see_through(pipeline: Pipeline, delivery: Delivery, force: bool, again: bool) -> list[Outcome]:
    """If another process has the delivery, wait for its result."""
    while (outcomes := pipeline.process(delivery, force=force, again=again)) is None:
        if pipeline.stopping.wait(0.25):
            return []
        with suppress(TransientError):
            record = pipeline.ledger.deliveries.record(delivery.key)
            if record is None:
                return [postponed(delivery, "It was removed after it was listed.")]
            if record.state != "pending" and not again:
                return _recalled(pipeline, record)
    return outcomes


def _recalled(pipeline: Pipeline, record: Record) -> list[Outcome]:
    locate = pipeline.holdings.store.locate
    return [
        replace(each, status="unchanged", item=locate(layout.item_key(each.collection, each.id)))
        if each.collection and each.id
        else each
        for each in record.outcomes
    ]


def _finished(running: set[Future[list[Outcome]]]) -> Iterator[Outcome]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        running.remove(future)
        yield from future.result()
