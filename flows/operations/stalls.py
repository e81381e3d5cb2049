"""Whether ingest has stalled: a source that is not listed, a watcher that is gone, or an old backlog."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from flows.ledger import Ledger
from flows.ledger.sources import Source, Watcher

Json = dict[str, Any]


def watch_report(ledger: Ledger, max_age: float | None) -> tuple[list[Json], list[Json], list[str]]:
    """The sources, their watchers, and a sentence for each stall. `max_age` replaces their own allowances."""
    sources, watchers, now = ledger.sources.read()
    stalls = ["No source has been listed yet."] if max_age is not None and not sources else []
    shown = []
    for source in sources:
        own = [each for each in watchers if each.source == source.source]
        found = [*_listing_stalls(source, now, max_age), *_watcher_stalls(own, now, max_age)]
        stalls += [f"{source.source}: {each}" for each in found]
        shown.append(
            {
                "source": source.source,
                "listed_at": source.listed and moment(source.listed),
                "age_seconds": _age(source.listed or source.since, now),
                "interval_seconds": source.period,
                "error": source.error,
                "stalled": bool(found),
            }
        )
    signs = [
        {
            "source": each.source,
            "name": each.name,
            "alive_at": moment(each.alive),
            "age_seconds": _age(each.alive, now),
        }
        for each in watchers
    ]
    return shown, signs, stalls


def _listing_stalls(source: Source, now: float, max_age: float | None) -> Iterator[str]:
    if source.error:
        yield f"its last run failed. {source.error}"
    age, allowance = now - (source.listed or source.since), source.allowance if max_age is None else max_age
    if allowance is not None and age > allowance:
        yield f"it has not been listed for {span(age)}."


def _watcher_stalls(watchers: Sequence[Watcher], now: float, max_age: float | None) -> Iterator[str]:
    """One live watcher is enough: the others may have been replaced."""
    if not watchers:
        return
    living = [each for each in watchers if not each.has_died]
    if not living:
        yield f"its watcher, {watchers[-1].name}, has died."
    elif all(now - each.alive > (each.allowance if max_age is None else max_age) for each in living):
        yield f"no watcher has given a sign of life for {span(now - max(each.alive for each in living))}."


def _age(then: float, now: float) -> float:
    return round(max(now - then, 0), 1)


def span(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
