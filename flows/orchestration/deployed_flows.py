"""The flows that a work pool's workers run. Catalog and credentials come from the worker's environment."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from datetime import UTC, date, datetime
from itertools import pairwise

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.sorting import FlowRunSort
from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler
from prefect.runtime import deployment, flow_run

from flows import logs
from flows.fetch import Fetch, tally
from flows.holdings import Holdings
from flows.operations import prune as pruning
from flows.operations import verify as verifying
from flows.operations.reprocess import chosen
from flows.orchestration import dask_cluster
from flows.orchestration.ingest_flows import backfill_flow, watch_flow
from flows.orchestration.reprocessing import reprocess_in_tasks
from flows.orchestration.slot import holding_slot
from flows.orchestration.summary import Summary, plain
from flows.orchestration.tasks import shared_pipeline
from flows.settings import DEFAULT_SETTLE, Settings
from flows.watch.heartbeat import failure_noted, watching
from flows.wording import count_of
from ingest.errors import GranaryError
from ingest.landing.nasa.cmr import Query
from ingest.store import normalise

log = logging.getLogger(__name__)

_LINES_SHOWN = 100


@flow(name="granary-watch", persist_result=False)
def watch(source: str, settle: float = DEFAULT_SETTLE) -> dict[str, int]:
    """Publish what is new under a prefix."""
    with _running() as settings:
        ledger, source, period = shared_pipeline(settings).ledger, normalise(source), _period()
        name = f"deployment {flow_run.flow_name}/{deployment.name}"
        with (
            watching(ledger, source, period, name) if period else nullcontext(),
            failure_noted(ledger, source),
        ):
            return watch_flow.fn(source, settle, period=period)


@flow(name="granary-backfill", persist_result=False)
def backfill(
    prefix: str, collections: list[str] | None = None, start: date | None = None, end: date | None = None
) -> dict[str, int]:
    """Publish an archive that is already in place. Run it again to resume."""
    with _running():
        return backfill_flow.fn(prefix, collections, start, end)


@flow(name="granary-fetch", persist_result=False)
def fetch(
    target: str,
    collection: str,
    bbox: list[float],
    start: date,
    end: date | None = None,
    max_cloud: float | None = None,
    limit: int | None = None,
) -> dict[str, int]:
    """Land ASTER granules from NASA, up to today unless `end` is given. Workers need EARTHDATA_TOKEN."""
    query = Query(collection, bbox, start, end or max(start, datetime.now(UTC).date()), max_cloud, limit)
    counts: Counter[str] = Counter()
    size, failures = 0, []
    with _running() as settings, closing(Fetch(target, query, settings).results()) as results:
        for result in results:
            counts[result.status] += 1
            size += result.bytes
            if result.error:
                failures.append(f"{result.id}: {result.error}")
            if result.error or result.files:
                log.info("%s", logs.printable(str(result)))
    _summarise(tally(counts, size), failures)
    if failures:
        raise GranaryError(f"{tally(counts, size)} The first failure is {failures[0]}")
    return dict(counts)


@flow(name="granary-reprocess", persist_result=False)
def reprocess(
    collections: list[str] | None = None, filter: str | None = None, all: bool = False, dry_run: bool = False
) -> dict[str, int]:
    """Convert again, from their sources, the items that an older conversion made. Run it again to resume."""
    with _running() as settings:
        if dry_run:
            with Holdings(settings) as holdings:
                keys = chosen(holdings, collections or (), filter, current_too=all)
            _summarise(f"Would reprocess {count_of(len(keys), 'item')}.", list(map("/".join, keys)))
            return {}
        if settings.dask:
            dask_cluster.check_settings(settings)
            dask_cluster.check_scheduler(settings)
        pipeline, summary = shared_pipeline(settings), Summary()
        keys = chosen(pipeline.holdings, collections or (), filter, current_too=all)
        log.info("Reprocessing %s.", count_of(len(keys), "item"))
        summary.add(reprocess_in_tasks(pipeline, keys, current_too=all))
    summary.publish(f"{count_of(len(keys), 'item')} to reprocess.")
    if failed := summary.counts["failed"]:
        raise GranaryError(
            f"{count_of(failed, 'item')} could not be reprocessed. The run's summary says why."
        )
    return dict(summary.counts)


@flow(name="granary-verify", persist_result=False)
def verify(checksums: bool = False) -> None:
    """Compare ledger, store and index. The run fails if they differ."""
    with _running() as settings, Holdings(settings) as holdings:
        result = verifying.verify(holdings, checksums=checksums)
    _summarise(str(result), result.differences)
    if result.differences:
        raise GranaryError(f"{result} The first is: {result.differences[0]}")


@flow(name="granary-prune", persist_result=False)
def prune(grace: float = pruning.DEFAULT_GRACE, dry_run: bool = False) -> None:
    """Remove the assets that no item has referred to for `grace` seconds."""
    with _running() as settings, Holdings(settings) as holdings:
        removals = list(pruning.prune(holdings, grace=grace, dry_run=dry_run))
        is_versioned = pruning.keeps_versions(holdings)
    _summarise(
        pruning.total(removals, dry_run, is_versioned),
        [each.problem or f"{each.folder}: {count_of(each.files, 'file')}" for each in removals],
    )
    if problem := next((each.problem for each in removals if each.problem), None):
        raise GranaryError(problem)


@contextmanager
def _running() -> Iterator[Settings]:
    logs.configure()
    logging.getLogger("flows.orchestration").handlers = [APILogHandler()]  # progress, in Prefect's UI
    settings = Settings.resolve()
    # A worker that was given no catalog would make a SQLite one in a folder that is gone after the run.
    settings.require_shared("A Prefect worker")
    with holding_slot(settings):
        yield settings


def _period() -> float | None:
    """The longest wait for one of this deployment's next runs. None if no schedule made this one."""
    context, now = FlowRunContext.get(), datetime.now(UTC)
    if not (context and context.flow_run and context.flow_run.auto_scheduled):
        return None
    wanted = {"deployment_id": {"any_": [deployment.id]}, "expected_start_time": {"after_": now}}
    with get_client(sync_client=True) as client:
        runs = client.read_flow_runs(
            flow_run_filter=FlowRunFilter.model_validate(wanted),
            sort=FlowRunSort.EXPECTED_START_TIME_ASC,
            limit=3,
        )
    times = [now, *(run.expected_start_time for run in runs if run.expected_start_time)]
    return max(((later - earlier).total_seconds() for earlier, later in pairwise(times)), default=None)


def _summarise(heading: str, details: Sequence[str]) -> None:
    log.info("%s", heading)
    lines = [plain(heading), "", *(f"- {plain(line)}" for line in details[:_LINES_SHOWN])]
    if details[_LINES_SHOWN:]:
        lines.append(f"- and {len(details) - _LINES_SHOWN:,} more")
    create_markdown_artifact("\n".join(lines), key="granary-summary", description=plain(heading))
