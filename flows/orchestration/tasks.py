"""The Prefect tasks that publish products, on this machine's threads or on a Dask cluster."""

import atexit
import logging
import threading
from collections.abc import Sequence
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.logs import describe, log_outcome, printable
from flows.orchestration import dask_cluster
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline, postponed
from flows.selection import Selection
from flows.settings import Settings
from ingest.errors import GranaryError
from ingest.landing.delivery import Delivery

log = logging.getLogger(__name__)

Results = dict[str, list[Outcome]]
"""By delivery's key. One that was no longer pending, or that somebody else had, is absent."""

_pipelines: dict[Settings, Pipeline] = {}
_pipelines_lock = threading.Lock()


def shared_pipeline(settings: Settings) -> Pipeline:
    """One for each process, so that workers and connections last from task to task."""
    with _pipelines_lock:
        if settings not in _pipelines:
            pipeline = Pipeline(settings)
            atexit.register(pipeline.close)
            pipeline.prepare()
            _pipelines[settings] = pipeline
        return _pipelines[settings]


class Assignment:
    """Prefect stores no task's arguments, so the settings may travel here.

    It is no dataclass, which Prefect would take apart in search of futures, and Dask print in its log.
    """

    def __init__(self, deliveries: Sequence[Delivery], settings: Settings, selection: Selection) -> None:
        self.deliveries, self.settings, self.selection = deliveries, settings, selection
        self.is_withdrawn = False

    @property
    def is_wanted(self) -> bool:
        """A Dask worker has only a copy of this, and learns from its scheduler that the run has ended."""
        return not (dask_cluster.task_is_withdrawn() if self.settings.dask else self.is_withdrawn)


class ProductFailed(GranaryError):
    """Marks the task as failed in Prefect, and carries the outcomes back."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.results = results

    def __str__(self) -> str:
        return " ".join(each.error for outcomes in self.results.values() for each in outcomes if each.error)


def has_failed(outcomes: Sequence[Outcome]) -> bool:
    return any(each.status == "failed" for each in outcomes)


@task(name="ingest-product", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def ingest_products(name: str, assignment: Assignment) -> Results:
    """Claims each product only when its turn comes, so that an idle worker can take those further on.

    The ledger does the retrying, so that it holds across runs and machines.
    """
    settings = assignment.settings
    pipeline = shared_pipeline(dask_cluster.on_this_worker(settings) if settings.dask else settings)
    results: Results = {}
    for delivery in assignment.deliveries:
        if not assignment.is_wanted:
            break
        if not (outcomes := _process(pipeline, delivery, assignment.selection)):
            continue
        results[delivery.key] = outcomes
        for outcome in () if settings.dask else outcomes:
            log_outcome(outcome)
        if has_failed(outcomes):
            failure = ProductFailed({delivery.key: outcomes})
            if len(assignment.deliveries) == 1:
                raise failure
            _show_failure(printable(delivery.name), failure, return_state=True)
    if lines := [describe(outcome) for outcomes in results.values() for outcome in outcomes]:
        get_run_logger().info("%s", "\n".join(lines))
    return results


@task(name="ingest-product", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _show_failure(name: str, failure: ProductFailed) -> None:
    """Gives a product that failed among others a failed task of its own, under its own name."""
    raise failure


def _process(pipeline: Pipeline, delivery: Delivery, selection: Selection) -> list[Outcome] | None:
    try:
        return pipeline.process(delivery, selection=selection)
    except Exception as error:
        log.exception("%s could not be processed.", delivery.source)
        return [ended_early(delivery, error)]


def ended_early(delivery: Delivery, error: object) -> Outcome:
    return postponed(delivery, f"Its task ended early ({type(error).__name__}: {error}). It stays pending.")


def task_runner(settings: Settings) -> TaskRunner[Any]:
    if settings.dask:
        return dask_cluster.dask_runner(settings)
    return ThreadPoolTaskRunner(max_workers=settings.workers)
