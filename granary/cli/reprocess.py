"""`granary reprocess`."""

import json
import sys
from typing import Annotated

import typer

from flows.logs import printable
from flows.settings import Settings
from flows.wording import count_of
from granary.cli.framework import with_settings
from granary.cli.options import DryRun, JsonLines
from granary.cli.report import report, tally
from granary.cli.signals import stopping_on_signals


@with_settings(also=("workers", "timeout", "lease"))
def reprocess(
    collections: Annotated[
        list[str] | None, typer.Option("--collection", metavar="ID", help="Only this collection. Repeatable.")
    ] = None,
    cql2: Annotated[
        str | None, typer.Option("--filter", metavar="CQL2", help="Only the items that match.")
    ] = None,
    current_too: Annotated[bool, typer.Option("--all", help="Also the items that are up to date.")] = False,
    dry_run: DryRun = False,
    as_json: JsonLines = False,
) -> int:
    """Convert again, from their sources, the items that an older conversion made."""
    from flows.operations import reprocess as reprocessing
    from flows.publish.pipeline import Pipeline

    with Pipeline(Settings.resolve()) as pipeline:
        if not dry_run:
            pipeline.prepare()
        keys = reprocessing.chosen(pipeline.holdings, collections or (), cql2, current_too=current_too)
        if dry_run:
            for collection, item_id in keys:
                fields = {"collection": collection, "id": item_id}
                print(json.dumps(fields) if as_json else printable(f"{collection}/{item_id}"))
            if not as_json:
                print(f"Would reprocess {count_of(len(keys), 'item')}.")
            return 0
        with stopping_on_signals(pipeline):
            outcomes = reprocessing.reprocess(pipeline, keys, current_too=current_too)
            counts = report(outcomes, as_json, lambda: len(keys))
        if pipeline.stopping.is_set():
            print(f"Stopped early: {tally(counts).lower()}. Run it again to finish.", file=sys.stderr)
            return 130
    if not counts:
        print("Nothing to reprocess.", file=sys.stderr)
    elif not as_json:
        gone = " An incomplete item lacks a source file, and stays as it is." if counts["incomplete"] else ""
        print(f"\n{tally(counts)}.{gone}")
    return 1 if counts["failed"] else 0
