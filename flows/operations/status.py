"""How the work stands, from the ledger."""

import time
from collections import Counter, defaultdict
from typing import Any

from flows.ledger import Ledger, products
from flows.ledger.deliveries import decode_outcomes
from flows.operations.stalls import moment, span, watch_report
from flows.settings import DEFAULT_BACKLOG_AGE
from ingest.landing.delivery import Delivery

STATES = ("published", "waiting", "pending", "working", "retrying", "failed", "ignored", "skipped")
_BACKLOG = ("pending", "working", "retrying")
_SHOWN_STATE = "CASE WHEN token IS NOT NULL THEN 'working' WHEN retry_at > 0 THEN 'retrying' ELSE state END"
_ABSENCES = {
    "lost": "The store has lost a revision of it. `granary verify` names the files to ingest again.",
    "removed": "It was removed. `granary ingest --force` brings it back.",
}

Json = dict[str, Any]


def status(
    ledger: Ledger,
    limit: int = 20,
    max_age: float | None = None,
    max_backlog_age: float = DEFAULT_BACKLOG_AGE,
) -> Json:
    """What `granary status --json` prints. `limit` bounds each list. The newest failures come first."""
    by_collection: dict[str, Counter[str]] = defaultdict(Counter)
    read = ledger.database.read
    for collection, count in read("SELECT collection, count(*) FROM products GROUP BY 1"):
        by_collection[collection]["published"] = count
    unfinished = read(
        f"SELECT collection, {_SHOWN_STATE}, count(*), min(since) "
        "FROM deliveries WHERE state <> 'done' GROUP BY 1, 2"
    )
    for collection, state, count, _ in unfinished:
        by_collection[collection or "unknown"][state] += count
    counts = {state: sum(each[state] for each in by_collection.values()) for state in STATES}
    oldest = min((since for _, state, _, since in unfinished if state in _BACKLOG), default=None)
    age = None if oldest is None else round(max(time.time() - oldest, 0), 1)
    outdated = products.outdated(ledger.database)
    sources, watchers, stalls = watch_report(ledger, max_age)
    if age is not None and age > max_backlog_age:
        stalls.append(f"A complete product has waited for {span(age)}.")
    return {
        "counts": counts,
        "collections": {name: dict(states) for name, states in sorted(by_collection.items())},
        "outdated": {"count": sum(outdated.values()), "collections": outdated},
        "backlog": {
            "count": sum(counts[state] for state in _BACKLOG),
            "age_seconds": age,
        },
        "sources": sources,
        "watchers": watchers,
        "stalled": len(stalls),
        "stalls": stalls,
        "waiting": _problems(ledger, "state = 'waiting' ORDER BY since", limit),
        "retrying": _problems(ledger, "state = 'pending' AND retry_at > 0 ORDER BY since", limit),
        "failures": _problems(ledger, "state = 'failed' ORDER BY since DESC", limit),
        "lost": _absent(ledger, "lost", limit),
        "removed": _absent(ledger, "removed", limit),
    }


def _absent(ledger: Ledger, kind: str, limit: int) -> list[Json]:
    query = "SELECT collection, id, since FROM absences WHERE kind = ? ORDER BY since DESC LIMIT ?"
    return [
        {"collection": collection, "id": item_id, "error": _ABSENCES[kind], "since": moment(since)}
        for collection, item_id, since in ledger.database.read(query, kind, limit)
    ]


def _problems(ledger: Ledger, which: str, limit: int) -> list[Json]:
    columns = "delivery, outcomes, since, retry_at"
    query = f"SELECT {columns} FROM deliveries WHERE state <> 'done' AND {which} LIMIT ?"
    problems = []
    for delivery, outcomes, since, retry_at in ledger.database.read(query, limit):
        missing = Delivery.from_json(delivery).missing
        for outcome in (each for each in decode_outcomes(outcomes) if each.error):
            problem: Json = {
                "source": outcome.source,
                "collection": outcome.collection,
                "error": outcome.error,
            }
            problem["since"] = moment(since)
            if outcome.status == "incomplete":
                problem["missing"] = list(missing) or [str(outcome.error).partition(": ")[0]]
            if retry_at:
                problem["retry_at"] = moment(retry_at)
            problems.append(problem)
    return problems
