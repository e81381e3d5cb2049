"""How the work stands, from the ledger."""

import time
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

from flows.ledger import Ledger
from flows.ledger.deliveries import decode_outcomes
from ingest.landing.delivery import Delivery

STATES = ("published", "waiting", "pending", "working", "retrying", "failed", "ignored", "skipped")
_BACKLOG = ("pending", "working", "retrying")
_SHOWN_STATE = "CASE WHEN token IS NOT NULL THEN 'working' WHEN retry_at > 0 THEN 'retrying' ELSE state END"

Json = dict[str, Any]


def status(ledger: Ledger, limit: int = 20) -> Json:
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
    return {
        "counts": counts,
        "collections": {name: dict(states) for name, states in sorted(by_collection.items())},
        "backlog": {
            "count": sum(counts[state] for state in _BACKLOG),
            "age_seconds": None if oldest is None else round(max(time.time() - oldest, 0), 1),
        },
        "waiting": _problems(ledger, "state = 'waiting' ORDER BY since", limit),
        "retrying": _problems(ledger, "state = 'pending' AND retry_at > 0 ORDER BY since", limit),
        "failures": _problems(ledger, "state = 'failed' ORDER BY since DESC", limit),
    }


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
            problem["since"] = _moment(since)
            if outcome.status == "incomplete":
                problem["missing"] = list(missing) or [str(outcome.error).partition(": ")[0]]
            if retry_at:
                problem["retry_at"] = _moment(retry_at)
            problems.append(problem)
    return problems


def _moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
