"""One look at a watched source: list it into the ledger, and find what is ready."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING, Selection
from flows.settings import DEFAULT_SETTLE
from ingest.errors import TransientError
from ingest.landing.delivery import STRAY, Delivery
from ingest.landing.discovery import BATCH
from ingest.store import is_s3

log = logging.getLogger(__name__)

_LONGEST_WAIT = DEFAULT_SETTLE + 1
_FIRST_BATCH = 32


@dataclass(frozen=True)
class Listing:
    began: float
    deliveries: int
    pending: int
    waiting: int

    def __str__(self) -> str:
        return f"{self.deliveries:,} found, {self.pending:,} to do, {self.waiting:,} waiting for files"


Progress = Callable[[Listing], object]


def note(
    pipeline: Pipeline,
    deliveries: Iterable[Delivery],
    selection: Selection = EVERYTHING,
    progress: Progress | None = None,
) -> Listing:
    """Put deliveries into the ledger, in batches that begin small so that work can start early."""
    listing, size = Listing(time.time(), 0, 0, 0), _FIRST_BATCH
    states: Counter[str] = Counter()
    wanted = (
        each for each in deliveries if each.mission != STRAY and selection.admits(each.collection, each.day)
    )
    while not pipeline.stopping.is_set() and (batch := list(islice(wanted, size))):
        states.update(record.state for record in pipeline.ledger.deliveries.observe(batch, selection))
        listing = Listing(listing.began, states.total(), states["pending"], states["waiting"])
        size = min(2 * size, BATCH)
        if progress:
            progress(listing)
    return listing


def list_source(
    pipeline: Pipeline, source: str, selection: Selection = EVERYTHING, progress: Progress | None = None
) -> Listing:
    """Only a whole listing of a source that is there makes the ledger forget what it did not show."""
    ledger = pipeline.ledger

    def attempt() -> Listing:
        _mount_of(source)
        listing = note(pipeline, pipeline.discovery.folder(source), selection, progress)
        mount = _mount_of(source)
        if pipeline.stopping.is_set():
            return listing
        if (
            not listing.deliveries
            and (earlier := ledger.sources.mount(source))
            and not os.path.ismount(earlier)
        ):
            raise TransientError(f"Cannot list {source}: the file system at {earlier} is not mounted.")
        if selection == EVERYTHING:
            ledger.deliveries.forget_vanished(source, listing.began)
        ledger.sources.listed(source, time.time() - listing.began, mount)
        return listing

    return pipeline.patiently(attempt)


def _mount_of(source: str) -> str | None:
    """The mount point of a folder, which must be there: an absent one would pass for an empty one."""
    if is_s3(source):
        return None
    if not os.path.isdir(source):  # noqa: PTH112 (it raises nothing, whatever the fault)
        raise TransientError(f"Cannot list {source}: the folder is not there.")
    folder = Path(source).resolve()
    return next(str(each) for each in (folder, *folder.parents) if os.path.ismount(each))


def wait_to_settle(pipeline: Pipeline, source: str, settle: float, listed_at: float) -> bool:
    """If files are within seconds of settling, wait for them. True if it did."""
    changed = pipeline.ledger.deliveries.last_change_before(source, time.time() + _LONGEST_WAIT - settle)
    if not settle or changed is None or changed + settle <= listed_at:
        return False
    pause = max(changed + settle - time.time(), 0)
    log.info("Waiting %.0f s for new files to settle.", pause)
    return not pipeline.stopping.wait(pause + 0.05)


def ready(
    pipeline: Pipeline,
    source: str,
    still_by: float,
    selection: Selection = EVERYTHING,
    ignore_back_off: bool = False,
    seen_since: float = 0,
) -> Iterator[Delivery]:
    for delivery in pipeline.ledger.deliveries.due(source, still_by, ignore_back_off, seen_since):
        if pipeline.stopping.is_set():
            return
        if selection.admits(delivery.collection, delivery.day):
            yield delivery
