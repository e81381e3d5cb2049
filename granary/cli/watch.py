"""`granary watch` and `granary backfill`."""

import logging
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from flows.orchestration.dask_cluster import check_settings
from flows.orchestration.server import prefect_server
from flows.publish.pipeline import Pipeline
from flows.selection import Selection
from flows.settings import Settings
from flows.watch.sweep import DEFAULT_SETTLE
from granary.cli.report import tally
from granary.cli.signals import stopping_on_signals
from ingest.errors import UsageError
from ingest.landing.discovery import check_exists
from ingest.store import is_s3, normalise

log = logging.getLogger(__name__)

_INTERVAL, _INTERVAL_WITH_EVENTS = 60, 900


def watch(options: Namespace) -> int:
    source = _folder(options.source)
    if options.queue and not is_s3(source):
        raise UsageError("--queue carries a bucket's events, so the source must be s3://…")
    settle = DEFAULT_SETTLE if options.settle is None else options.settle
    with orchestrated(source, with_ui=not options.once) as pipeline:
        from flows.orchestration import watcher

        if options.metrics_port is not None:
            _serve_metrics(pipeline, options.metrics_host, options.metrics_port)
        if options.once:
            return conclude(watcher.watch_once(pipeline, source, settle, options.queue))
        interval = options.interval or (_INTERVAL_WITH_EVENTS if options.queue else _INTERVAL)
        log.info("Watching %s, with a listing every %g s. Ctrl-C stops.", source, interval)
        watcher.watch_until_stopped(pipeline, source, settle, interval, options.queue)
    log.info("Stopped.")
    return 0


def backfill(options: Namespace) -> int:
    source = _folder(options.source)
    Selection.checked(options.collections, options.start, options.end)
    with orchestrated(source, with_ui=False) as pipeline:
        from flows.orchestration.ingest_flows import backfill_flow
        from flows.orchestration.watcher import run_flow

        status = conclude(
            run_flow(lambda: backfill_flow(source, options.collections, options.start, options.end))
        )
        return 130 if pipeline.stopping.is_set() else status


@contextmanager
def orchestrated(
    source: str, with_ui: bool, meanwhile: Callable[[], None] = lambda: None
) -> Iterator[Pipeline]:
    """The pipeline that flows in this process will use, with a Prefect server ready for them."""
    settings = Settings.resolve()
    if settings.dask:
        check_settings(settings)
    # A wrong setting should not cost the wait for Prefect.
    with Pipeline(settings) as trial:
        trial.prepare([source])
    with prefect_server(settings.home, with_ui) as wait_for_server:
        from flows.orchestration.tasks import shared_pipeline
        from flows.orchestration.watcher import reporting_to_prefect

        pipeline = shared_pipeline(settings)
        meanwhile()
        with stopping_on_signals(pipeline), reporting_to_prefect():
            wait_for_server()
            yield pipeline


def conclude(counts: Mapping[str, int]) -> int:
    log.info("%s.", tally(counts), extra={"fields": {"counts": dict(counts)}})
    return 1 if counts.get("failed") else 0


def _folder(source: str) -> str:
    check_exists([source])
    if not is_s3(source) and not Path(normalise(source)).is_dir():
        raise UsageError(f"{source} is a file. Name its folder, or use `granary ingest`.")
    return normalise(source)


def _serve_metrics(pipeline: Pipeline, host: str, port: int) -> None:
    from prometheus_client import start_http_server

    from flows.operations.metrics import registry

    try:
        server, _ = start_http_server(port, host, registry(pipeline.ledger))
    except OSError as error:
        raise UsageError(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from error
    log.info("Metrics are at http://%s:%d/metrics", host, server.server_port)
