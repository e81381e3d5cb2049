"""`granary status`."""

import json
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any

import typer

from flows.logs import printable
from flows.settings import DEFAULT_BACKLOG_AGE, Settings
from granary.cli.framework import with_settings
from granary.cli.options import Json, count, seconds
from ingest.errors import UsageError
from ingest.store import normalise

_LISTS = {"waiting": "Waiting for files", "retrying": "To be tried again", "failures": "Failed"}


@with_settings()
def status(
    limit: Annotated[int, count(help="How many products each list shows.")] = 20,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if ingest has stalled.")] = False,
    max_age: Annotated[
        float | None,
        seconds(help="The oldest that a listing or a sign of life may be. Usually its interval decides."),
    ] = None,
    max_backlog_age: Annotated[
        float, seconds(help="The longest that a complete product may wait.")
    ] = DEFAULT_BACKLOG_AGE,
    forget: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="First drop a source that is no longer watched.")
    ] = None,
    as_json: Json = False,
) -> int:
    """Show what is published, waiting and failed, and whether ingest has stalled."""
    from flows.holdings import Holdings
    from flows.operations import status as ledger_status

    with Holdings(Settings.resolve()) as holdings:
        if forget and not holdings.ledger.sources.forget(normalise(forget)):
            raise UsageError(f"The ledger has no source {normalise(forget)}. `granary status` lists them.")
        report = ledger_status.status(holdings.ledger, limit, max_age, max_backlog_age)
        lines = [json.dumps(report)] if as_json else list(_text(report, holdings.store.location))
    print(*map(printable, lines), sep="\n")
    return 1 if check and report["stalled"] else 0


def table(rows: Sequence[Sequence[str]], align: str = "<") -> Iterator[str]:
    """The first column is always aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (f"{cell:{align}{width}}" for cell, width in zip(rest, widths[1:], strict=True))
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def _text(report: dict[str, Any], store: str) -> Iterator[str]:
    yield f"Store: {store}"
    yield from _products(report)
    for kind in (kind for kind in ("lost", "removed") if report[kind]):
        yield from ("", f"{kind.capitalize()}:")
        for each in report[kind]:
            yield from (
                f"  {each['collection']}/{each['id']} (since {each['since']})",
                f"    {each['error']}",
            )
    for source in report["sources"]:
        listed = f"listed {_span(source)} ago" if source["listed_at"] else "never listed"
        yield from ("", f"Source {source['source']}: {listed}.")
        for watcher in (each for each in report["watchers"] if each["source"] == source["source"]):
            yield f"  Watched by {watcher['name']}, last alive {_span(watcher)} ago."
    if report["stalls"]:
        yield from ("", "Stalled:", *(f"  {each}" for each in report["stalls"]))
    if any(source["stalled"] for source in report["sources"]):
        yield from ("", "If a source is no longer meant to be watched: `granary status --forget SOURCE`.")


def _span(entry: dict[str, Any]) -> timedelta:
    return timedelta(seconds=round(entry["age_seconds"]))


def _products(report: dict[str, Any]) -> Iterator[str]:
    if not report["collections"]:
        yield "No item is left." if report["lost"] or report["removed"] else "Nothing has been ingested yet."
        return
    states = [state for state, count in report["counts"].items() if count]
    rows = [*report["collections"].items(), ("all", report["counts"])]
    yield ""
    yield from table(
        [["collection", *states], *([name, *(f"{each.get(s, 0):,}" for s in states)] for name, each in rows)],
        ">",
    )
    backlog = report["backlog"]
    yield ""
    if backlog["count"]:
        yield f"Backlog: {backlog['count']:,}, the oldest for {_span(backlog)}."
    else:
        yield "No backlog."
    if outdated := report["outdated"]["count"]:
        yield f"Outdated: {outdated:,}, made by an older conversion. `granary reprocess` converts them again."
    for name, heading in _LISTS.items():
        if report[name]:
            yield from ("", f"{heading}:")
        for problem in report[name]:
            yield from (f"  {problem['source']} (since {problem['since']})", f"    {problem['error']}")
    if report["failures"]:
        yield from ("", "A failed product is read again when its files change, or by `granary retry`.")
