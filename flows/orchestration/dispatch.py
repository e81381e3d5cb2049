"""Packing a run's deliveries into tasks, and seeing them to their end whatever becomes of the workers."""

import asyncio
import math
import queue
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from prefect.exceptions import TerminationSignal
from prefect.futures import PrefectWrappedFuture
from prefect.task_runners import TaskRunner

from flows.ledger.database import storable
from flows.logs import log_outcome, printable
from flows.orchestration import dask_cluster, tasks
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline
from flows.watch.supply import Supply
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import BATCH, batches

_Future = PrefectWrappedFuture[Any, Any]
Report = Callable[[Sequence[Outcome]], None]

TRICKLE = 20
"""A run with no more products than this gives each a task of its own."""
_TASKS_A_THREAD = 2
_MOST_IN_HAND = 20_000
_TICK_SECONDS, _CENSUS_SECONDS = 0.2, 10
_SHARE_AFTER_SECONDS = 3
_LEASE_MARGIN_SECONDS = 5


def dispatch(pipeline: Pipeline, supply: Supply, report: Report) -> None:
    """Calls `report` once for each delivery, with no outcomes if somebody else had it."""
    with tasks.task_runner(pipeline.settings) as runner:
        run = _Run(pipeline, supply, runner, report)
        try:
            run.see_through()
        except (TerminationSignal, KeyboardInterrupt, asyncio.CancelledError):
            # Prefect is ending this process. It would wait for the tasks, and be killed with their leases.
            pipeline.stopping.set()
            pipeline.workers.close()
            raise
        finally:
            run.withdraw()


@dataclass
class _Task:
    assignment: tasks.Assignment
    share_at: float
    """When idle workers may take the products that it has not reached."""


class _Run:
    def __init__(self, pipeline: Pipeline, supply: Supply, runner: TaskRunner[Any], report: Report) -> None:
        self._pipeline, self._supply, self._runner, self._report = pipeline, supply, runner, report
        self._settings = pipeline.settings
        self._threads, self._next_census, self._next_look = self._settings.workers, 0.0, 0.0
        self._taken = 0
        self._open: set[str] = set()
        """The keys of the deliveries that were taken and are not yet reported."""
        self._waiting: deque[Delivery] = deque()
        self._copies: Counter[str] = Counter()
        """How often each is waiting or in a task."""
        self._held: dict[str, tuple[Delivery, float]] = {}
        """Those under a lease that may be a dead worker's, and until when they are worth waiting for."""
        self._running: dict[_Future, _Task] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def see_through(self) -> None:
        while not self._pipeline.stopping.is_set():
            self._pipeline.patiently(self._top_up)
            self._submit()
            if not (self._running or self._open) and self._supply.has_ended:
                return
            with suppress(queue.Empty):
                self._collect(self._finished.get(timeout=_TICK_SECONDS))
        # Dask's workers know nothing of a stop: they finish the product in hand once their task is withdrawn.
        while self._running and not self._settings.dask:
            self._collect(self._finished.get())

    def withdraw(self) -> None:
        for task in self._running.values():
            task.assignment.is_withdrawn = True

    def _top_up(self) -> None:
        now = time.monotonic()
        if self._settings.dask and now >= self._next_census:
            self._threads, self._next_census = dask_cluster.threads(self._runner) or 1, now + _CENSUS_SECONDS
        wanted = min(_TASKS_A_THREAD * self._threads * self._settings.batch + TRICKLE, _MOST_IN_HAND)
        for delivery in self._supply.take(wanted - len(self._waiting), self._open):
            self._taken += 1
            self._open.add(delivery.key)
            self._queue(delivery)
        if not self._waiting and len(self._running) < self._threads and now >= self._next_look:
            self._next_look = now + 1
            self._share_out(now)
            self._take_over(now)

    def _queue(self, delivery: Delivery) -> None:
        self._waiting.append(delivery)
        self._copies[delivery.key] += 1

    def _share_out(self, now: float) -> None:
        """Offer idle workers what waits behind a slow product. The ledger lets only one task have each."""
        for task in self._running.values():
            if now >= task.share_at:
                for delivery in reversed(self._unclaimed(task.assignment.deliveries[1:])):
                    self._queue(delivery)
                task.share_at = math.inf

    def _take_over(self, now: float) -> None:
        """Dask runs a dead worker's task again at once, but another machine must wait out its lease."""
        free = {each.key for each in self._unclaimed([delivery for delivery, _ in self._held.values()])}
        for key, (delivery, deadline) in list(self._held.items()):
            if key in free:
                self._queue(self._held.pop(key)[0])
            elif (outcomes := self._recorded(delivery)) is not None or now >= deadline:
                self._close(delivery, outcomes or [])

    def _unclaimed(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        free: set[str] = set()
        for batch in batches((storable(each.key) for each in deliveries), BATCH):
            free |= self._pipeline.ledger.deliveries.unclaimed(batch)
        return [each for each in deliveries if storable(each.key) in free and each.key in self._open]

    def _submit(self) -> None:
        """Tasks get smaller as the waiting products run out, so that the workers end together."""
        most = _TASKS_A_THREAD * self._threads
        while self._waiting and len(self._running) < most:
            size = min(math.ceil(len(self._waiting) / most), self._settings.batch)
            deliveries = [self._waiting.popleft() for _ in range(size if self._taken > TRICKLE else 1)]
            # Names often sort by date, and workers take turns to extend a collection's span of time.
            # So the last goes first, and leaves room for the others.
            deliveries.insert(0, deliveries.pop())
            name = printable(deliveries[0].name) + (f" and {size - 1} more" if deliveries[1:] else "")
            assignment = tasks.Assignment(deliveries, self._settings, self._supply.selection)
            future: Any = self._runner.submit(tasks.ingest_products, {"name": name, "assignment": assignment})
            self._running[future] = _Task(assignment, time.monotonic() + _SHARE_AFTER_SECONDS)
            future.add_done_callback(self._finished.put)

    def _collect(self, future: _Future) -> None:
        results, loss = _results(future)
        if self._settings.dask:
            future.wrapped_future.release()  # or Dask would run it again if its worker died
        for delivery in self._running.pop(future).assignment.deliveries:
            self._copies[delivery.key] -= 1
            if not self._copies[delivery.key]:
                del self._copies[delivery.key]
            if delivery.key not in self._open:
                continue
            if outcomes := results.get(delivery.key):
                self._close(delivery, outcomes, is_logged=not self._settings.dask)
            elif delivery.key not in self._copies and not self._pipeline.stopping.is_set():
                self._account_for(delivery, loss)

    def _account_for(self, delivery: Delivery, loss: object) -> None:
        """No task has given its outcome. One that died may have had it, and then the ledger knows."""
        if not (self._settings.dask or loss):
            self._close(delivery, [])
        elif (outcomes := self._pipeline.patiently(lambda: self._recorded(delivery))) is not None:
            self._close(delivery, outcomes)
        elif loss:
            self._close(delivery, [tasks.ended_early(delivery, loss)], is_logged=False)
        else:
            self._held[delivery.key] = (
                delivery,
                time.monotonic() + self._settings.lease + _LEASE_MARGIN_SECONDS,
            )

    def _recorded(self, delivery: Delivery) -> Sequence[Outcome] | None:
        """None while it is pending."""
        record = self._pipeline.ledger.deliveries.record(delivery.key)
        return () if record is None else None if record.state == "pending" else record.outcomes

    def _close(self, delivery: Delivery, outcomes: Sequence[Outcome], is_logged: bool = True) -> None:
        self._open.discard(delivery.key)
        self._held.pop(delivery.key, None)
        if tasks.has_failed(outcomes):
            self._supply.set_aside(delivery)
        for outcome in () if is_logged else outcomes:
            log_outcome(outcome)
        self._report(outcomes)


def _results(future: _Future) -> tuple[tasks.Results, object]:
    """Also gives what ended the task early, if anything did."""
    try:
        result = future.result(raise_on_failure=False)
    except Exception as error:  # noqa: BLE001 (Dask's own: the task is lost, and the others may not be)
        result = error
    if isinstance(result, tasks.ProductFailed):
        return result.results, None
    return (result, None) if isinstance(result, dict) else ({}, result)
