"""One Prefect task a product, on this machine's threads or on a Dask cluster."""

import atexit
import threading
import time
from collections.abc import Sequence
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from flows.ledger.database import storable
from flows.logs import describe
from flows.orchestration import dask_cluster
from flows.outcome import Outcome
from flows.publish.pipeline import Pipeline
from flows.selection import Selection
from flows.settings import Settings
from ingest.errors import GranaryError
from ingest.landing.delivery import Delivery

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
    `patience` is the seconds to wait for the delivery if somebody else has it.
    """

    def __init__(
        self, delivery: Delivery, settings: Settings, selection: Selection, patience: float = 0
    ) -> None:
        self.delivery, self.settings, self.selection, self.patience = delivery, settings, selection, patience


class ProductFailed(GranaryError):
    """Marks the task as failed in Prefect, and carries the outcomes back."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        super().__init__(outcomes)
        self.outcomes = list(outcomes)

    def __str__(self) -> str:
        return " ".join(each.error for each in self.outcomes if each.error)


@task(name="ingest-product", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def ingest_product(name: str, assignment: Assignment) -> list[Outcome]:
    """The ledger does the retrying, so that it holds across runs and machines."""
    settings = assignment.settings
    pipeline = shared_pipeline(dask_cluster.on_this_worker(settings) if settings.dask else settings)
    outcomes = _process(pipeline, assignment)
    if any(each.status == "failed" for each in outcomes):
        raise ProductFailed(outcomes)
    for outcome in outcomes:
        get_run_logger().info("%s", describe(outcome))
    return outcomes


def _process(pipeline: Pipeline, assignment: Assignment) -> list[Outcome]:
    delivery, deadline = assignment.delivery, time.monotonic() + assignment.patience
    while (outcomes := pipeline.process(delivery, selection=assignment.selection)) is None:
        if time.monotonic() >= deadline or not pipeline.ledger.deliveries.pending([storable(delivery.key)]):
            return []
        time.sleep(1)
    return outcomes


def task_runner(settings: Settings) -> TaskRunner[Any]:
    if settings.dask:
        return dask_cluster.dask_runner(settings)
    return ThreadPoolTaskRunner(max_workers=settings.workers)
