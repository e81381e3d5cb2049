"""`granary watch` and `granary backfill`."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.settings import DEFAULT_SETTLE, Settings
from granary.cli.framework import with_settings
from granary.cli.options import Collections, End, Settle, Start, port_number, positive_seconds
from granary.cli.report import tally
from granary.cli.signals import stopping_on_signals
from ingest.errors import UsageError
from ingest.store import is_s3, normalise

if TYPE_CHECKING:
    from flows.publish.pipeline import Pipeline

log = logging.getLogger(__name__)

_INTERVAL, _INTERVAL_WITH_EVENTS = 60, 900
Source = Annotated[str, typer.Argument(help="A folder or s3:// prefix.")]


@with_settings("Conversion", "Prefect")
def watch(
    source: Source,
    once: Annotated[bool, typer.Option("--once", help="Run the flow once and exit.")] = False,
    settle: Settle = DEFAULT_SETTLE,
    interval: Annotated[
        float | None,
        positive_seconds(
            envvar="GRANARY_INTERVAL",
            help=f"The time between listings: {_INTERVAL}, or {_INTERVAL_WITH_EVENTS} with --queue.",
        ),
    ] = None,
    queue: Annotated[
        str | None,
        typer.Option(envvar="GRANARY_QUEUE", metavar="URL", help="An SQS queue with the bucket's events."),
    ] = None,
    metrics_port: Annotated[
        int | None, port_number(envvar="GRANARY_METRICS_PORT", help="Serve Prometheus metrics on this port.")
    ] = None,
    metrics_host: Annotated[
        str,
        typer.Option(envvar="GRANARY_METRICS_HOST", metavar="ADDRESS", help="Where to serve the metrics."),
    ] = "127.0.0.1",
) -> int:
    """Ingest as a Prefect flow, on a schedule or on events."""
    source = _folder(source)
    if queue and not is_s3(source):
        raise UsageError("--queue carries a bucket's events, so the source must be s3://…")
    with orchestrated(source, with_ui=not once) as pipeline:
        from flows.orchestration import watcher

        if metrics_port is not None:
            _serve_metrics(pipeline, metrics_host, metrics_port)
        if once:
            return conclude(watcher.watch_once(pipeline, source, settle, queue))
        interval = interval or (_INTERVAL_WITH_EVENTS if queue else _INTERVAL)
        log.info("Watching %s, with a listing every %g s. Ctrl-C stops.", source, interval)
        watcher.watch_until_stopped(pipeline, source, settle, interval, queue)
    log.info("Stopped.")
    return 0


@with_settings("Conversion", "Prefect")
def backfill(source: Source, collections: Collections = None, start: Start = None, end: End = None) -> int:
    """Ingest all or part of an archive. Run it again to resume."""
    from flows.selection import Selection

    source = _folder(source)
    Selection.checked(collections or [], start, end)
    with orchestrated(source, with_ui=False) as pipeline:
        from flows.orchestration.ingest_flows import backfill_flow
        from flows.orchestration.watcher import run_flow

        status = conclude(run_flow(lambda: backfill_flow(source, collections or [], start, end)))
        return 130 if pipeline.stopping.is_set() else status


@contextmanager
def orchestrated(
    source: str, with_ui: bool, meanwhile: Callable[[], None] = lambda: None
) -> Iterator["Pipeline"]:
    """The pipeline that flows in this process will use, with a Prefect server ready for them."""
    from flows.orchestration.dask_cluster import check_settings
    from flows.orchestration.server import prefect_server
    from flows.publish.pipeline import Pipeline

    settings = Settings.resolve()
    if settings.dask:
        check_settings(settings)
    # A wrong setting should not cost the wait for Prefect.
    with Pipeline(settings) as trial:
        trial.prepare([source])
    with prefect_server(settings.home, with_ui, on_loss=lambda: _stop(settings)) as wait_for_server:
        from flows.orchestration.tasks import shared_pipeline
        from flows.orchestration.watcher import reporting_to_prefect

        pipeline = shared_pipeline(settings)
        meanwhile()
        with stopping_on_signals(pipeline), reporting_to_prefect():
            wait_for_server()
            yield pipeline
        wait_for_server()  # raises if the loss of the server was what stopped the work


def _stop(settings: Settings) -> None:
    from flows.orchestration.tasks import shared_pipeline

    shared_pipeline(settings).stop()


def conclude(counts: Mapping[str, int]) -> int:
    log.info("%s.", tally(counts), extra={"fields": {"counts": dict(counts)}})
    return 1 if counts.get("failed") else 0


def _folder(source: str) -> str:
    from ingest.landing.discovery import check_exists

    check_exists([source])
    if not is_s3(source) and not Path(normalise(source)).is_dir():
        raise UsageError(f"{source} is a file. Name its folder, or use `granary ingest`.")
    return normalise(source)


def _serve_metrics(pipeline: "Pipeline", host: str, port: int) -> None:
    from prometheus_client import start_http_server

    from flows.operations.metrics import registry

    try:
        server, _ = start_http_server(port, host, registry(pipeline.ledger))
    except OSError as error:
        raise UsageError(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from error
    log.info("Metrics are at http://%s:%d/metrics", host, server.server_port)
