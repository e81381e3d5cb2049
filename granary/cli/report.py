"""Showing outcomes as they come: JSON lines, or text with a progress bar on a terminal."""

import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import get_args

from flows.logs import describe, printable
from flows.outcome import Outcome, Status

_COLOURS = {"published": "green", "incomplete": "yellow", "failed": "red"}
_QUIET_ONES_SHOWN = 10


def report(outcomes: Iterable[Outcome], as_json: bool, total: Callable[[], int | None]) -> Counter[str]:
    """`total` gives the number of deliveries, once that is known."""
    counts: Counter[str] = Counter()
    with _printer(as_json, total) as show:
        for outcome in outcomes:
            counts[outcome.status] += 1
            is_noise = (
                outcome.status in ("unchanged", "ignored") and counts[outcome.status] > _QUIET_ONES_SHOWN
            )
            show(outcome if as_json or not is_noise else None)
    return counts


def tally(counts: Mapping[str, int]) -> str:
    parts = [f"{counts[status]:,} {status}" for status in get_args(Status) if counts.get(status)]
    return ", ".join(parts) or "Nothing new"


@contextmanager
def _printer(as_json: bool, total: Callable[[], int | None]) -> Iterator[Callable[[Outcome | None], None]]:
    if as_json or not sys.stdout.isatty():

        def show_plainly(outcome: Outcome | None) -> None:
            if outcome:
                print(json.dumps(vars(outcome)) if as_json else printable(describe(outcome)), flush=True)

        yield show_plainly
        return

    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn
    from rich.text import Text

    class Bar(Progress):
        def get_renderables(self):  # type: ignore[no-untyped-def]
            for task in self.tasks:
                task.total = (known := total()) and max(known, task.completed)
            return super().get_renderables()

    with Bar(
        SpinnerColumn(), "Publishing", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), transient=True
    ) as bar:
        task = bar.add_task("", total=None)

        def show(outcome: Outcome | None) -> None:
            if outcome:
                line = Text(printable(describe(outcome)))
                line.stylize(_COLOURS.get(outcome.status, "dim"), 0, len(outcome.status))
                bar.console.print(line, soft_wrap=True)
            bar.advance(task)

        yield show
