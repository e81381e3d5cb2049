"""Submitting a batch's tasks and seeing them to their end, whatever becomes of the workers."""

import asyncio
import queue
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from prefect.exceptions import TerminationSignal
from prefect.futures import PrefectWrappedFuture

from flows.ledger.database import storable
from flows.logs import log_outcome, printable
from flows.orchestration.tasks import Assignment, ProductFailed, ingest_product
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline, postponed
from flows.selection import Selection
from ingest.landing.delivery import Delivery

_Future = PrefectWrappedFuture[Any, Any]
_LEASE_MARGIN_SECONDS = 5


def dispatch(pipeline: Pipeline, keys: Sequence[str], selection: Selection) -> list[Outcome]:
    """The outcomes of those deliveries that are still pending and that nobody else has."""
    try:
        outcomes, passed_over = _round(pipeline, keys, selection, patience=0)
        if pipeline.settings.dask and passed_over and not pipeline.stopping.is_set():
            # Dask runs a dead worker's task again at once, but another machine must wait out its lease.
            # That comes last, so that no worker idles while there is other work.
            patience = pipeline.settings.lease + _LEASE_MARGIN_SECONDS
            outcomes += _round(pipeline, passed_over, selection, patience)[0]
    except (TerminationSignal, KeyboardInterrupt, asyncio.CancelledError):
        # Prefect is ending this process. It would wait for the tasks, and then be killed with their leases.
        pipeline.stopping.set()
        pipeline.workers.close()
        raise
    return outcomes


def _round(
    pipeline: Pipeline, keys: Sequence[str], selection: Selection, patience: float
) -> tuple[list[Outcome], list[str]]:
    """Also gives the keys of the deliveries that gave no outcome."""
    futures: dict[_Future, Delivery] = {}
    for delivery in pipeline.patiently(lambda: pipeline.ledger.deliveries.pending(keys)):
        assignment = Assignment(delivery, pipeline.settings, selection, patience)
        future: Any = ingest_product.submit(printable(delivery.name), assignment)
        futures[future] = delivery
    outcomes, passed_over = [], []
    for future in _as_completed(pipeline, list(futures)):
        found = _outcomes(futures[future], future)
        for outcome in found:
            log_outcome(outcome)
        outcomes += found
        if not found:
            passed_over.append(storable(futures[future].key))
        if pipeline.settings.dask:
            future.wrapped_future.release()  # or Dask would run it again if its worker died
    return outcomes, passed_over


def _as_completed(pipeline: Pipeline, futures: list[_Future]) -> Iterator[_Future]:
    """Dask's workers know nothing of a stop: they finish what they have begun, and the rest is withdrawn."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left = len(futures)
    while left and not (pipeline.settings.dask and pipeline.stopping.is_set()):
        with suppress(queue.Empty):
            yield finished.get(timeout=0.5)
            left -= 1


def _outcomes(delivery: Delivery, future: _Future) -> list[Outcome]:
    try:
        result = future.result(raise_on_failure=False)
    except Exception as error:  # noqa: BLE001 (Dask's own: the task is lost, and the others may not be)
        result = error
    if isinstance(result, ProductFailed):
        return result.outcomes
    if isinstance(result, list):
        return result
    return [
        postponed(delivery, f"Its task ended early ({type(result).__name__}: {result}). It stays pending.")
    ]
