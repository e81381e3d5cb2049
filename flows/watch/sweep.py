"""One look at a watched source: list it into the ledger, and find what is ready."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING, Selection
from flows.settings import DEFAULT_SETTLE
from ingest.landing.delivery import STRAY, Delivery
from ingest.landing.discovery import BATCH, batches

log = logging.getLogger(__name__)

_LONGEST_WAIT = DEFAULT_SETTLE + 1


@dataclass(frozen=True)
class Listing:
    began: float
    deliveries: int
    pending: int
    waiting: int

    def __str__(self) -> str:
        return f"{self.deliveries:,} found, {self.pending:,} to do, {self.waiting:,} waiting for files"


def note(pipeline: Pipeline, deliveries: Iterable[Delivery], selection: Selection = EVERYTHING) -> Listing:
    """Put deliveries into the ledger."""
    began, total, pending, waiting = time.time(), 0, 0, 0
    wanted = (
        each for each in deliveries if each.mission != STRAY and selection.admits(each.collection, each.day)
    )
    for batch in batches(wanted, BATCH):
        states = [record.state for record in pipeline.ledger.deliveries.observe(batch, selection)]
        total, pending, waiting = (
            total + len(states),
            pending + states.count("pending"),
            waiting + states.count("waiting"),
        )
        if pipeline.stopping.is_set():
            break
    return Listing(began, total, pending, waiting)


def list_source(pipeline: Pipeline, source: str, selection: Selection = EVERYTHING) -> Listing:
    def attempt() -> Listing:
        listing = note(pipeline, pipeline.discovery.folder(source), selection)
        if selection == EVERYTHING and not pipeline.stopping.is_set():
            pipeline.ledger.deliveries.forget_vanished(source, listing.began)
        return listing

    return pipeline.patiently(attempt)


def list_when_settled(pipeline: Pipeline, source: str, settle: float) -> Listing:
    """For a single run: if files are within seconds of settling, wait for them and look again."""
    listing = list_source(pipeline, source)
    changed = pipeline.ledger.deliveries.last_change_before(source, time.time() + _LONGEST_WAIT - settle)
    if changed is None or changed + settle <= listing.began:
        return listing
    pause = max(changed + settle - time.time(), 0)
    log.info("Waiting %.0f s for new files to settle.", pause)
    pipeline.stopping.wait(pause + 0.05)
    return list_source(pipeline, source)


def ready(
    pipeline: Pipeline,
    source: str,
    still_by: float,
    selection: Selection = EVERYTHING,
    ignore_back_off: bool = False,
) -> Iterator[Delivery]:
    for delivery in pipeline.ledger.deliveries.due(source, still_by, ignore_back_off):
        if pipeline.stopping.is_set():
            return
        if selection.admits(delivery.collection, delivery.day):
            yield delivery
