"""`granary status`."""

import json
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Annotated, Any

from flows.logs import printable
from flows.settings import Settings
from granary.cli.framework import with_settings
from granary.cli.options import Json, count

_LISTS = {"waiting": "Waiting for files", "retrying": "To be tried again", "failures": "Failed"}


@with_settings()
def status(
    limit: Annotated[int, count(help="How many products each list shows.")] = 20, as_json: Json = False
) -> int:
    """Show what is published, waiting and failed."""
    from flows.holdings import Holdings
    from flows.operations import status as ledger_status

    with Holdings(Settings.resolve()) as holdings:
        report = ledger_status.status(holdings.ledger, limit)
        lines = [json.dumps(report)] if as_json else list(_text(report, holdings.store.location))
    print(*map(printable, lines), sep="\n")
    return 0


def table(rows: Sequence[Sequence[str]], align: str = "<") -> Iterator[str]:
    """The first column is always aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        cells = (f"{cell:{align}{width}}" for cell, width in zip(rest, widths[1:], strict=True))
        yield "  ".join([first.ljust(widths[0]), *cells]).rstrip()


def _text(report: dict[str, Any], store: str) -> Iterator[str]:
    yield f"Store: {store}"
    if not report["collections"]:
        yield "Nothing has been ingested yet."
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
        age = timedelta(seconds=round(backlog["age_seconds"]))
        yield f"Backlog: {backlog['count']:,}, the oldest for {age}."
    else:
        yield "No backlog."
    for name, heading in _LISTS.items():
        if report[name]:
            yield from ("", f"{heading}:")
        for problem in report[name]:
            yield from (f"  {problem['source']} (since {problem['since']})", f"    {problem['error']}")
    if report["failures"]:
        yield from ("", "A failed product is read again when its files change, or by `granary retry`.")
