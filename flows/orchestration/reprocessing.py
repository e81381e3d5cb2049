"""Spreading the items of a `reprocess` run over tasks, on this machine's threads or on a Dask cluster."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from flows.logs import describe, printable
from flows.orchestration import dask_cluster, tasks
from flows.outcome import Outcome
from flows.publish.messages import errand
from flows.publish.pipeline import Pipeline
from flows.selection import EVERYTHING
from ingest.landing.discovery import batches

_TASKS_A_THREAD = 4


def reprocess_in_tasks(
    pipeline: Pipeline, keys: Sequence[tuple[str, str]], *, current_too: bool
) -> Iterator[Outcome]:
    """An outcome for each item. A task that Dask runs again passes over the items that are now up to date."""
    settings = pipeline.settings
    running: deque[tuple[tasks.Assignment, Any]] = deque()
    with tasks.task_runner(settings) as runner:
        threads = (dask_cluster.threads(runner) or 1) if settings.dask else settings.workers
        most = _TASKS_A_THREAD * threads
        try:
            for batch in batches(keys, min(math.ceil(len(keys) / most), settings.batch)):
                assignment = tasks.Assignment([errand(*key) for key in batch], settings, EVERYTHING)
                name = printable(batch[0][1]) + (f" and {len(batch) - 1} more" if batch[1:] else "")
                parameters = {"name": name, "assignment": assignment, "current_too": current_too}
                running.append((assignment, runner.submit(_reprocess_items, parameters)))
                if len(running) >= most:
                    yield from _outcomes(*running[0])
                    running.popleft()
            for each in running:
                yield from _outcomes(*each)
        except BaseException:
            # Prefect would wait for the tasks, and be killed with their leases.
            for assignment, _ in running:
                assignment.is_withdrawn = True
            pipeline.stopping.set()
            pipeline.workers.close()
            raise


@task(name="reprocess-item", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def _reprocess_items(name: str, assignment: tasks.Assignment, current_too: bool) -> list[Outcome]:
    settings, outcomes = assignment.settings, []
    pipeline = tasks.shared_pipeline(dask_cluster.on_this_worker(settings) if settings.dask else settings)
    for each in assignment.deliveries:
        if not assignment.is_wanted:
            break
        outcomes.append(pipeline.reprocess(str(each.collection), each.product, force=current_too))
    get_run_logger().info("%s", "\n".join(map(describe, outcomes)))
    return outcomes


def _outcomes(assignment: tasks.Assignment, future: Any) -> list[Outcome]:
    try:
        return future.result()
    except Exception as error:  # noqa: BLE001 (the task is lost, and the others may not be)
        cause = f"Its task ended early ({type(error).__name__}: {error}). Run it again."
        return [
            Outcome("failed", each.source, each.collection, each.product, error=cause)
            for each in assignment.deliveries
        ]
