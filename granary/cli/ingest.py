"""`granary ingest` and `granary retry`."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from flows.settings import Settings
from granary.cli.framework import with_settings
from granary.cli.options import JsonLines
from granary.cli.report import report, tally
from granary.cli.signals import stopping_on_signals
from ingest.store import normalise

if TYPE_CHECKING:
    from flows.publish.pipeline import Pipeline
    from ingest.landing.delivery import Delivery


@with_settings("Conversion")
def ingest(
    sources: Annotated[list[str], typer.Argument(help="A file brings the rest of its product along.")],
    force: Annotated[bool, typer.Option("--force", help="Convert again what is already published.")] = False,
    as_json: JsonLines = False,
) -> int:
    """Ingest files, folders, archives or s3:// prefixes now."""
    from flows.publish.pipeline import Pipeline
    from ingest.landing.discovery import check_exists

    check_exists(sources)
    with Pipeline(Settings.resolve()) as pipeline:
        pipeline.prepare(sources)
        began = time.time()
        status = _run(pipeline, pipeline.discovery.sources(sources), as_json, force=force)
        if not pipeline.stopping.is_set():
            for source in map(normalise, sources):
                pipeline.ledger.deliveries.forget_vanished(source, began)
        return status


@with_settings("Conversion")
def retry(
    sources: Annotated[
        list[str] | None, typer.Argument(help="Only those whose address holds this text.")
    ] = None,
    as_json: JsonLines = False,
) -> int:
    """Try the failed products again now."""
    from flows.publish.pipeline import Pipeline

    with Pipeline(Settings.resolve()) as pipeline:
        pipeline.prepare()
        ledger = pipeline.ledger.deliveries
        chosen = [each for each in ledger.set_aside() if any(text in each.source for text in sources or [""])]
        # Listed afresh, as they may have been mended or removed since.
        present = list(pipeline.discovery.again(chosen))
        for key in {each.key for each in chosen} - {each.key for each in present}:
            ledger.forget(key)
        return _run(pipeline, present, as_json, retry=True)


def _run(pipeline: "Pipeline", deliveries: Iterable["Delivery"], as_json: bool, **how: bool) -> int:
    from flows.publish import ingestion

    total: list[int] = []

    def counted() -> Iterator["Delivery"]:
        number = 0
        for delivery in deliveries:
            number += 1
            yield delivery
        total.append(number)

    with stopping_on_signals(pipeline):
        counts = report(
            ingestion.ingest(pipeline, counted(), **how), as_json, lambda: next(iter(total), None)
        )
    if pipeline.stopping.is_set():
        print(f"Stopped early: {tally(counts).lower()}. Run it again to finish.", file=sys.stderr)
        return 130
    if not counts:
        print("Nothing to retry." if how.get("retry") else "No files found.", file=sys.stderr)
    elif not as_json:
        print(f"\n{tally(counts)}. The store is {pipeline.settings.store}")
    return 1 if counts["failed"] else 0
