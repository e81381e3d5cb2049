"""Ingesting now: many deliveries side by side, with an outcome for every product."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from typing import TypeAlias, TypeVar

from catalog.stored import layout
from flows.ledger import absences
from flows.ledger.deliveries import Record
from flows.outcome import Outcome, removed
from flows.publish.pipeline import Pipeline, postponed
from flows.settings import Settings
from ingest.errors import TransientError
from ingest.landing.delivery import STRAY, Delivery
from ingest.landing.discovery import BATCH, batches

T = TypeVar("T")
Task: TypeAlias = Callable[[], T] | T

_OPEN = ("incomplete", "ignored")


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
    recall, has_published = _Recall(pipeline), False
    # Another delivery of this run may bring what a part waits for, so the part is reported last.
    parts: list[tuple[Delivery, list[Outcome]]] = []

    def task(delivery: Delivery, record: Record) -> Task[tuple[Delivery, list[Outcome]]]:
        again = force or retry or (record.state == "done" and record.terms != str(pipeline.settings.recipe))
        if delivery.mission == STRAY or not (again or record.state == "pending"):
            return delivery, recall(record)
        return lambda: (delivery, _see_through(pipeline, delivery, force, again, recall))

    for delivery, outcomes in side_by_side(pipeline, starmap(task, _observed(pipeline, deliveries))):
        has_published |= any(each.status == "published" for each in outcomes)
        open_ones = [each for each in outcomes if each.status in _OPEN and delivery.mission != STRAY]
        yield from (each for each in outcomes if each not in open_ones)
        if open_ones:
            parts.append((delivery, open_ones))
    for delivery, outcomes in parts:
        record = pipeline.ledger.deliveries.record(delivery.key) if has_published else None
        sources = {each.source for each in outcomes}
        yield from [each for each in (recall(record) if record else ()) if each.source in sources] or outcomes


def side_by_side(pipeline: Pipeline, tasks: Iterable[Task[T]]) -> Iterator[T]:
    """The results as they come. A task that is no function is its own result."""
    workers = pipeline.settings.workers
    running: set[Future[T]] = set()
    with ThreadPoolExecutor(workers, thread_name_prefix="product") as threads:
        try:
            for task in tasks:
                if pipeline.stopping.is_set():
                    break
                if not callable(task):
                    yield task
                    continue
                running.add(threads.submit(task))
                if len(running) >= 2 * workers:
                    yield from _finished(running)
            while running:
                yield from _finished(running)
        except BaseException:
            pipeline.stopping.set()
            pipeline.workers.close()
            raise


class _Recall:
    """What the ledger remembers of a delivery, as outcomes of today."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._locate = pipeline.holdings.store.locate
        self._removed = pipeline.patiently(lambda: absences.removed(pipeline.ledger.database))

    def __call__(self, record: Record) -> list[Outcome]:
        return list(map(self._today, record.outcomes))

    def _today(self, outcome: Outcome) -> Outcome:
        if not (outcome.collection and outcome.id and outcome.status in ("published", "unchanged")):
            return outcome
        if (key := (outcome.collection, outcome.id)) in self._removed:
            return removed(outcome.source, *key)
        return replace(outcome, status="unchanged", item=self._locate(layout.item_key(*key)))


def _observed(pipeline: Pipeline, deliveries: Iterable[Delivery]) -> Iterator[tuple[Delivery, Record]]:
    for batch in batches(deliveries, BATCH):
        products = [delivery for delivery in batch if delivery.mission != STRAY]
        yield from zip(products, pipeline.ledger.deliveries.observe(products), strict=True)
        for stray in (delivery for delivery in batch if delivery.mission == STRAY):
            yield stray, Record("ignored", None, (Outcome("ignored", stray.source),))


def _see_through(
    pipeline: Pipeline, delivery: Delivery, force: bool, again: bool, recall: _Recall
) -> list[Outcome]:
    """If another process has the delivery, wait for its result."""
    while (outcomes := pipeline.process(delivery, force=force, again=again)) is None:
        if pipeline.stopping.wait(0.25):
            return []
        with suppress(TransientError):
            record = pipeline.ledger.deliveries.record(delivery.key)
            if record is None:
                return [postponed(delivery, "It was removed after it was listed.")]
            if record.state != "pending" and not again:
                return recall(record)
    return outcomes


def _finished(running: set[Future[T]]) -> Iterator[T]:
    for future in wait(running, return_when=FIRST_COMPLETED).done:
        running.remove(future)
        yield future.result()
