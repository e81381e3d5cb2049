"""The flows that a work pool's workers run. Catalog and credentials come from the worker's environment."""

import logging
from collections.abc import Sequence
from datetime import date

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.logging.handlers import APILogHandler

from flows import logs
from flows.holdings import Holdings
from flows.operations import prune as pruning
from flows.operations import verify as verifying
from flows.orchestration.ingest_flows import backfill_flow, watch_flow
from flows.orchestration.summary import plain
from flows.settings import Settings
from flows.watch.sweep import DEFAULT_SETTLE
from flows.wording import count_of
from ingest.errors import GranaryError

log = logging.getLogger(__name__)

_LINES_SHOWN = 100


@flow(name="granary-watch", persist_result=False)
def watch(source: str, settle: float = DEFAULT_SETTLE) -> dict[str, int]:
    """Publish what is new under a prefix."""
    _begin()
    return watch_flow.fn(source, settle)


@flow(name="granary-backfill", persist_result=False)
def backfill(
    prefix: str, collections: list[str] | None = None, start: date | None = None, end: date | None = None
) -> dict[str, int]:
    """Publish an archive that is already in place. Run it again to resume."""
    _begin()
    return backfill_flow.fn(prefix, collections, start, end)


@flow(name="granary-verify", persist_result=False)
def verify(checksums: bool = False) -> None:
    """Compare ledger, store and index. The run fails if they differ."""
    with Holdings(_begin()) as holdings:
        result = verifying.verify(holdings, checksums=checksums)
    _summarise(str(result), result.differences)
    if result.differences:
        raise GranaryError(f"{result} The first is: {result.differences[0]}")


@flow(name="granary-prune", persist_result=False)
def prune(grace: float = pruning.DEFAULT_GRACE, dry_run: bool = False) -> None:
    """Remove the assets that no item has referred to for `grace` seconds."""
    with Holdings(_begin()) as holdings:
        removals = list(pruning.prune(holdings, grace=grace, dry_run=dry_run))
    files, size = sum(each.files for each in removals), sum(each.size for each in removals)
    _summarise(
        f"{'Would remove' if dry_run else 'Removed'} {count_of(files, 'file')}, {size / 1e6:,.1f} MB.",
        [f"{each.folder}: {count_of(each.files, 'file')}" for each in removals],
    )


def _begin() -> Settings:
    logs.configure()
    logging.getLogger("flows.orchestration").handlers = [APILogHandler()]  # progress, in Prefect's UI
    settings = Settings.resolve()
    # A worker that was given no catalog would make a SQLite one in a folder that is gone after the run.
    settings.require_shared("A Prefect worker")
    return settings


def _summarise(heading: str, details: Sequence[str]) -> None:
    log.info("%s", heading)
    lines = [plain(heading), "", *(f"- {plain(line)}" for line in details[:_LINES_SHOWN])]
    if details[_LINES_SHOWN:]:
        lines.append(f"- and {len(details) - _LINES_SHOWN:,} more")
    create_markdown_artifact("\n".join(lines), key="granary-summary", description=plain(heading))
