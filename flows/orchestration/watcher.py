"""Running the watch flow: once, on a schedule, or on events."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import httpx
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler

from flows.orchestration.ingest_flows import watch_flow
from flows.publish.pipeline import Pipeline
from flows.watch import sweep
from flows.watch.events import EventQueue
from flows.watch.heartbeat import failure_noted, watching
from ingest.errors import GranaryError, Stopped, TransientError, UsageError

log = logging.getLogger(__name__)
T = TypeVar("T")

_EVENT_WAIT_SECONDS, _RELIST_SECONDS = 5, 60


def run_flow(call: Callable[[], T]) -> T:
    """Off the main thread, where Prefect would replace our handler of SIGTERM with its own."""
    with ThreadPoolExecutor(1, thread_name_prefix="flow") as thread:
        try:
            return thread.submit(call).result()
        except (RuntimeError, httpx.TransportError) as error:
            if isinstance(error, RuntimeError) and "Failed to reach API" not in str(error):
                raise
            raise TransientError("Cannot reach the Prefect server that PREFECT_API_URL names.") from error


@contextmanager
def reporting_to_prefect() -> Iterator[None]:
    """Prefect's own lines go to its UI alone, and all have been sent when this closes."""
    for name in ("", "prefect"):
        logger = logging.getLogger(name)
        logger.handlers = [each for each in logger.handlers if not isinstance(each, PrefectConsoleHandler)]
    logging.getLogger("prefect").addHandler(logging.NullHandler())
    try:
        yield
    finally:
        APILogWorker.drain_all(timeout=10)
        EventsWorker.drain_all(timeout=10)


def watch_once(pipeline: Pipeline, source: str, settle: float, queue: str | None) -> Counter[str]:
    if queue:
        pipeline.patiently(lambda: EventQueue(queue, pipeline, source).drain(wait=1))
    return Counter(run_flow(lambda: watch_flow(source, settle, once=True)))


def watch_until_stopped(
    pipeline: Pipeline, source: str, settle: float, interval: float, queue: str | None
) -> None:
    events = EventQueue(queue, pipeline, source) if queue else None
    next_listing = time.monotonic()
    with watching(pipeline.ledger, source, interval):
        while not pipeline.stopping.is_set():
            try:
                with failure_noted(pipeline.ledger, source):
                    if time.monotonic() >= next_listing:
                        next_listing = time.monotonic() + interval
                        run_flow(lambda: watch_flow(source, settle, period=interval))
                    elif not events:
                        pipeline.stopping.wait(next_listing - time.monotonic())
                    elif _bring_work(events, pipeline, source, settle, next_listing - time.monotonic()):
                        run_flow(lambda: watch_flow(source, settle, listing=False, period=interval))
            except Stopped:
                return
            except UsageError:
                raise
            except Exception as error:
                log.error("%s The watch goes on.", error, exc_info=not isinstance(error, GranaryError))
                # Only a good listing clears the fault from `status`, so it must not be far off.
                next_listing = min(next_listing, time.monotonic() + _RELIST_SECONDS)
                pipeline.stopping.wait(min(interval, _EVENT_WAIT_SECONDS))


def _bring_work(events: EventQueue, pipeline: Pipeline, source: str, settle: float, within: float) -> bool:
    events.drain(wait=max(1, min(_EVENT_WAIT_SECONDS, round(within))))
    pipeline.ledger.leases.release_dead()
    return next(sweep.ready(pipeline, source, time.time() - settle), None) is not None
