"""`granary fetch`."""

import json
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from flows.logs import printable
from flows.settings import Settings
from granary.cli.framework import with_settings
from granary.cli.options import DryRun, count, day
from ingest.errors import UsageError

if TYPE_CHECKING:
    from flows.fetch import Fetch

MaxCloud = Annotated[float | None, typer.Option(metavar="PERCENT", help="The most cloud cover to accept.")]


def parse_bbox(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise UsageError(f"A box is four numbers, such as 138.6,35.3,138.8,35.5; not {text}.") from None


@with_settings("Fetching")
def fetch(
    target: Annotated[str, typer.Argument(help="The landing folder or s3:// prefix.")],
    collection: Annotated[str, typer.Option(metavar="ID", help="aster-l1t, aster-l1b or aster-l1a.")],
    bbox: Annotated[
        str, typer.Option(metavar="W,S,E,N", help="The area, in degrees. W above E crosses the antimeridian.")
    ],
    start: Annotated[date, day(help="The first day of acquisition, in UTC.")],
    end: Annotated[date, day(help="The last day of acquisition, in UTC.")],
    max_cloud: MaxCloud = None,
    limit: Annotated[int | None, count(help="Only the earliest N granules that match.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Also land granules that are published or were removed.")
    ] = False,
    dry_run: DryRun = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each granule.")] = False,
) -> int:
    """Download ASTER granules from NASA into a landing folder.

    Set EARTHDATA_TOKEN to a token from https://urs.earthdata.nasa.gov. Run it again to resume.
    """
    from flows.fetch import Fetch, tally
    from ingest.landing.nasa.cmr import Query

    query = Query(collection, parse_bbox(bbox), start, end, max_cloud, limit)
    run = Fetch(target, query, Settings.resolve(), dry_run=dry_run, force=force)
    counts: Counter[str] = Counter()
    size = 0
    with _interrupted_by_sigterm(), _printer(run, as_json) as show, closing(run.results()) as results:
        for result in results:
            counts[result.status] += 1
            size += result.bytes
            show(json.dumps(vars(result)) if as_json else printable(str(result)))
    if not counts:
        print(tally(counts, size), file=sys.stderr)
    elif not as_json:
        print(f"\n{tally(counts, size)}")
        if counts["fetched"]:
            print(f"`granary ingest {target}` publishes them, and so does a watch on that place.")
    return 1 if counts["failed"] else 0


@contextmanager
def _interrupted_by_sigterm() -> Iterator[None]:
    """So that open uploads are withdrawn, as after Ctrl-C."""
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


@contextmanager
def _printer(run: "Fetch", as_json: bool) -> Iterator[Callable[[str], None]]:
    if as_json or not sys.stdout.isatty():
        yield lambda line: print(line, flush=True)
        return

    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    class Bar(Progress):
        def get_renderables(self):  # type: ignore[no-untyped-def]
            for task in self.tasks:
                megabytes = run.received / 1e6
                task.total = run.total
                task.description = f"{megabytes:,.0f} MB at {megabytes / (task.elapsed or 1):,.1f} MB/s"
            return super().get_renderables()

    columns = (BarColumn(), MofNCompleteColumn(), "granules,", "{task.description}", TimeElapsedColumn())
    with Bar(SpinnerColumn(), "Fetching", *columns, transient=True) as bar:
        task = bar.add_task("", total=None)

        def show(line: str) -> None:
            bar.console.out(line, highlight=False)
            bar.advance(task)

        yield show
