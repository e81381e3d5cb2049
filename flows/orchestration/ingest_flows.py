"""The flows that ingest. They take their settings from GRANARY_* variables, never from parameters."""

import logging
import time
from collections.abc import Iterable
from datetime import date

from prefect import flow
from prefect.artifacts import create_progress_artifact, update_progress_artifact

from flows.ledger.database import storable
from flows.orchestration import dask_cluster
from flows.orchestration.dispatch import dispatch
from flows.orchestration.summary import Summary
from flows.orchestration.tasks import shared_pipeline, task_runner
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING, Selection
from flows.settings import Settings
from flows.watch import sweep
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import batches
from ingest.store import normalise

log = logging.getLogger(__name__)


@flow(name="granary-watch", persist_result=False)
def watch_flow(
    source: str, settle: float = sweep.DEFAULT_SETTLE, once: bool = False, listing: bool = True
) -> dict[str, int]:
    """Publish what is new in a folder or under a bucket prefix.

    A run with `once` has no successor: it waits some seconds for files to settle, and ignores back-off.
    Without `listing` it takes only what events have put in the ledger.
    """
    source, pipeline = _begin(source)
    heading, as_of = f"Events from {source}.", time.time()
    if listing:
        found = (
            sweep.list_when_settled(pipeline, source, settle) if once else sweep.list_source(pipeline, source)
        )
        heading = f"{source}: {found}."
        # With no settling asked for, files count as still even if the source's clock runs ahead.
        as_of = found.began if settle else time.time()
        log.log(logging.INFO if once or found.pending else logging.DEBUG, "%s", heading)
    summary = Summary()
    for batch in batches(
        sweep.ready(pipeline, source, as_of - settle, ignore_back_off=once), pipeline.settings.batch
    ):
        summary.add(_run_batch(pipeline, batch, EVERYTHING))
    summary.publish(heading)
    return dict(summary.counts)


@flow(name="granary-backfill", persist_result=False)
def backfill_flow(
    prefix: str, collections: list[str] | None = None, start: date | None = None, end: date | None = None
) -> dict[str, int]:
    """Publish an archive that is already in place. Run it again to resume: the ledger knows what is done."""
    selection = Selection.checked(collections or (), start, end)
    prefix, pipeline = _begin(prefix)
    found = sweep.list_source(pipeline, prefix, selection)
    heading = f"{prefix}: {found}."
    log.info("%s", heading)
    progress = create_progress_artifact(0, description="Backfill")
    summary, done = Summary(), 0
    for batch in batches(
        sweep.ready(pipeline, prefix, time.time(), selection, True), pipeline.settings.batch
    ):
        summary.add(_run_batch(pipeline, batch, selection))
        if not pipeline.stopping.is_set():
            done += len(batch)
            total = max(found.pending, done)
            log.info("Backfill: %d of %d done.", done, total)
            update_progress_artifact(progress, 100 * done / total)  # type: ignore[arg-type]
    if not pipeline.stopping.is_set():
        update_progress_artifact(progress, 100)  # type: ignore[arg-type]
    summary.publish(heading)
    return dict(summary.counts)


@flow(name="granary-batch", persist_result=False)
def batch_flow(keys: list[str], selection: Selection) -> list[Outcome]:
    """A bounded number of products: thousands of tasks in one run unsettle Prefect's server."""
    outcomes = dispatch(shared_pipeline(Settings.resolve()), keys, selection)
    summary = Summary()
    summary.add(outcomes)
    summary.publish(f"A batch of {len(keys)}.")
    return outcomes


def _begin(source: str) -> tuple[str, Pipeline]:
    settings = Settings.resolve()
    if settings.dask:
        dask_cluster.check_settings(settings)
        dask_cluster.check_scheduler(settings)
    pipeline = shared_pipeline(settings)
    pipeline.prepare([source])
    return normalise(source), pipeline


def _run_batch(pipeline: Pipeline, batch: Iterable[Delivery], selection: Selection) -> list[Outcome]:
    keys = [storable(delivery.key) for delivery in batch]
    return batch_flow.with_options(task_runner=task_runner(pipeline.settings))(keys, selection)
