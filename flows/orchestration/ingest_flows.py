"""The flows that ingest. They take their settings from GRANARY_* variables, never from parameters."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import httpx
from prefect import flow
from prefect.artifacts import create_progress_artifact, update_progress_artifact

from flows.orchestration import dask_cluster
from flows.orchestration.dispatch import dispatch
from flows.orchestration.summary import Summary
from flows.orchestration.tasks import shared_pipeline
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline
from flows.selection import Selection
from flows.settings import DEFAULT_SETTLE, Settings
from flows.watch.supply import Supply
from ingest.store import normalise

log = logging.getLogger(__name__)

_REDRAW_SECONDS = 15


@flow(name="granary-watch", persist_result=False)
def watch_flow(
    source: str,
    settle: float = DEFAULT_SETTLE,
    once: bool = False,
    listing: bool = True,
    period: float | None = None,
) -> dict[str, int]:
    """Publish what is new in a folder or under a bucket prefix."""
    source, pipeline = _begin(source)
    summary = Summary()
    with Supply(pipeline, source, settle=settle, once=once, listing=listing, period=period) as supply:
        dispatch(pipeline, supply, summary.add)
    return _conclude(summary, supply, source)


@flow(name="granary-backfill", persist_result=False)
def backfill_flow(
    prefix: str, collections: list[str] | None = None, start: date | None = None, end: date | None = None
) -> dict[str, int]:
    """Publish an archive that is already in place. Run it again to resume: the ledger knows what is done."""
    selection = Selection.checked(collections or (), start, end)
    prefix, pipeline = _begin(prefix)
    with Supply(pipeline, prefix, selection=selection, once=True) as supply:
        progress = _Progress(supply, pipeline.settings.batch)
        dispatch(pipeline, supply, progress.add)
    counts = _conclude(progress.summary, supply, prefix)
    if not pipeline.stopping.is_set():
        progress.finish()
    return counts


class _Progress:
    """A line in the log for each `step` deliveries, and a bar in Prefect's UI."""

    def __init__(self, supply: Supply, step: int) -> None:
        self.summary = Summary()
        self._supply, self._step, self._done = supply, step, 0
        self._bar: Any = create_progress_artifact(0, description="Backfill")
        self._drawn = time.monotonic()

    def add(self, outcomes: Sequence[Outcome]) -> None:
        self.summary.add(outcomes)
        self._done += 1
        if self._done % self._step == 0:
            self._tell()
        if not self._supply.is_listing and time.monotonic() - self._drawn > _REDRAW_SECONDS:
            self._draw(100 * self._done / self._total)

    def finish(self) -> None:
        if self._done % self._step:
            self._tell()
        self._draw(100)

    @property
    def _total(self) -> int:
        return max(self._supply.found.pending if self._supply.found else 0, self._done)

    def _tell(self) -> None:
        more = " The listing goes on." if self._supply.is_listing else ""
        log.info("Backfill: %d of %d done.%s", self._done, self._total, more)

    def _draw(self, percent: float) -> None:
        with suppress(httpx.HTTPError):  # the work does not depend on Prefect's server
            update_progress_artifact(self._bar, percent)
        self._drawn = time.monotonic()


def _begin(source: str) -> tuple[str, Pipeline]:
    settings = Settings.resolve()
    if settings.dask:
        dask_cluster.check_settings(settings)
        dask_cluster.check_scheduler(settings)
    pipeline = shared_pipeline(settings)
    pipeline.prepare([source])
    return normalise(source), pipeline


def _conclude(summary: Summary, supply: Supply, source: str) -> dict[str, int]:
    if summary.counts or not supply.error:
        summary.publish(f"{source}: {supply.found}." if supply.found else f"Events from {source}.")
    if supply.error:
        raise supply.error
    return dict(summary.counts)
