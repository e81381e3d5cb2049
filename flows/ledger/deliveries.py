"""What has been seen in the sources, and how far each delivery has come."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any, Literal

from flows.ledger.database import Database, Session, storable
from flows.outcome import Outcome, refused
from flows.selection import EVERYTHING, Selection
from ingest.errors import IncompleteProduct
from ingest.landing.delivery import Delivery
from ingest.store import is_s3

State = Literal["waiting", "pending", "done", "failed", "ignored", "skipped"]
"""Waiting lacks a file. Pending is settling, queued, under way or backing off. A backfill leaves skipped."""

TO_BE_READ = ""
"""In place of a fingerprint: the next listing takes the delivery for new, though its files are the same."""

_PAGE = 500
_UPSERT = """
INSERT INTO deliveries (key, delivery, fingerprint, collection, state, since, seen, still_since, outcomes)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (key) DO UPDATE SET
    delivery = excluded.delivery, fingerprint = excluded.fingerprint, collection = excluded.collection,
    state = excluded.state, seen = excluded.seen, still_since = excluded.still_since,
    outcomes = excluded.outcomes, terms = NULL, attempts = 0, retry_at = 0,
    since = CASE WHEN deliveries.state IN ('waiting', 'pending') THEN deliveries.since ELSE excluded.since END
WHERE deliveries.fingerprint <> excluded.fingerprint OR deliveries.state = 'skipped'
"""


@dataclass(frozen=True)
class Record:
    state: State
    terms: str | None
    outcomes: tuple[Outcome, ...]


def encode_outcomes(outcomes: Sequence[Outcome]) -> str:
    """Without the item's address, which changes if the store is moved."""
    return json.dumps([[each.status, each.source, each.collection, each.id, each.error] for each in outcomes])


def decode_outcomes(text: str) -> tuple[Outcome, ...]:
    return tuple(
        Outcome(status, source, collection, name, None, error)
        for status, source, collection, name, error in json.loads(text)
    )


def below(folder: str) -> tuple[str, str]:
    """The range of the keys inside a folder: "0" is the character after "/"."""
    return f"{folder.rstrip('/')}/", f"{folder.rstrip('/')}0"


def _marks(values: Sequence[Any]) -> str:
    return ", ".join("?" * len(values))


class Deliveries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def observe(self, deliveries: Sequence[Delivery], selection: Selection = EVERYTHING) -> list[Record]:
        """Note a few hundred listed deliveries, and say where each stands. What is new becomes pending."""
        if not deliveries:
            return []
        now = time.time()
        keys = [storable(delivery.key) for delivery in deliveries]
        columns = "key, fingerprint, delivery, state, terms, outcomes"
        query = f"SELECT {columns} FROM deliveries WHERE key IN ({_marks(keys)})"
        stored = {key: rest for key, *rest in self._database.read(query, *keys)}
        records, changed, unfinished = [], [], []
        for key, delivery in zip(keys, deliveries, strict=True):
            if record := _still_valid(stored.get(key), delivery, selection):
                if record.state != "done":
                    unfinished.append((now, key))
            else:
                record = _first_record(delivery)
                # A bucket dates an object by the start of its upload, however long that took.
                times = (now, now, now if is_s3(delivery.folder) else min(now, delivery.modified))
                described = (key, delivery.to_json(), delivery.fingerprint, delivery.collection)
                changed.append((*described, record.state, *times, encode_outcomes(record.outcomes)))
            records.append(record)
        if changed or unfinished:
            with self._database.transaction() as session:
                session.lock("listing")  # two watchers that touch the same rows would deadlock
                session.each(_UPSERT, changed)
                session.each("UPDATE deliveries SET seen = ? WHERE key = ?", unfinished)
        return records

    def forget_vanished(self, folder: str, listed_at: float) -> None:
        """Drop what was never published, and which a whole listing begun at that time did not show."""
        self._database.write(
            "DELETE FROM deliveries "
            "WHERE state <> 'done' AND key >= ? AND key < ? AND seen < ? AND token IS NULL",
            *below(folder),
            listed_at,
        )

    def forget(self, key: str) -> None:
        self._database.write("DELETE FROM deliveries WHERE key = ? AND token IS NULL", key)

    def record(self, key: str) -> Record | None:
        rows = self._database.read("SELECT state, terms, outcomes FROM deliveries WHERE key = ?", key)
        return next(
            (Record(state, terms, decode_outcomes(outcomes)) for state, terms, outcomes in rows), None
        )

    def due(
        self, folder: str, still_by: float, ignore_back_off: bool = False, seen_since: float = 0
    ) -> Iterator[Delivery]:
        """The pending deliveries in a folder that nobody holds and that have not changed since `still_by`.

        Those that have been tried in vain come last.
        """
        after, end = below(folder)
        tried: list[str] = []
        while True:
            with self._database.transaction(write=False) as session:
                now = session.now()
                rows = session.rows(
                    "SELECT key, delivery, retry_at FROM deliveries "
                    "WHERE state <> 'done' AND state = 'pending' "
                    "AND key > ? AND key < ? AND seen >= ? AND still_since <= ? AND retry_at <= ? "
                    f"AND (token IS NULL OR lease_until < ?) ORDER BY key LIMIT {_PAGE}",
                    *(after, end, seen_since, still_by, float("inf") if ignore_back_off else now, now),
                )
            yield from (Delivery.from_json(delivery) for _, delivery, retry_at in rows if not retry_at)
            tried += (key for key, _, retry_at in rows if retry_at)
            if len(rows) < _PAGE:
                break
            after = rows[-1][0]
        for start in range(0, len(tried), _PAGE):
            yield from self.pending(tried[start : start + _PAGE])

    def pending(self, keys: Sequence[str]) -> list[Delivery]:
        return self._where(f"key IN ({_marks(keys)}) AND state = 'pending'", *keys)

    def unclaimed(self, keys: Sequence[str]) -> set[str]:
        """Those of a few hundred keys that a worker could take now."""
        with self._database.transaction(write=False) as session:
            now = session.now()
            rows = session.rows(
                f"SELECT key FROM deliveries WHERE key IN ({_marks(keys)}) AND state = 'pending' "
                "AND retry_at <= ? AND (token IS NULL OR lease_until < ?)",
                *(*keys, now, now),
            )
        return {key for (key,) in rows}

    def last_change_before(self, folder: str, moment: float) -> float | None:
        """The latest time, up to `moment`, at which the files of a pending delivery changed."""
        return self._database.read(
            "SELECT max(still_since) FROM deliveries WHERE state <> 'done' AND state = 'pending' "
            "AND key >= ? AND key < ? AND still_since <= ?",
            *below(folder),
            moment,
        )[0][0]

    def set_aside(self) -> list[Delivery]:
        """The deliveries that failed, or that are backing off."""
        return self._where("state <> 'done' AND (state = 'failed' OR retry_at > 0)")

    def _where(self, condition: str, *values: Any) -> list[Delivery]:
        rows = self._database.read(f"SELECT delivery FROM deliveries WHERE {condition} ORDER BY key", *values)
        return [Delivery.from_json(delivery) for (delivery,) in rows]

    def reopen(self, items: Set[tuple[str, str]]) -> None:
        """Forget the deliveries that gave these items, so that the next listing finds them new."""
        after = ""
        query = f"SELECT key, outcomes FROM deliveries WHERE key > ? ORDER BY key LIMIT {_PAGE}"
        while rows := self._database.read(query, after):
            for key, outcomes in rows:
                if any((each.collection, each.id) in items for each in decode_outcomes(outcomes)):
                    self.forget(key)
            after = rows[-1][0]

    def recall(self, files: Sequence[tuple[str, str]]) -> Mapping[tuple[str, str], str]:
        query = f"SELECT address, stamp, finding FROM sniffs WHERE address IN ({_marks(files)})"
        stored = {
            (address, stamp): finding
            for address, stamp, finding in self._database.read(query, *(file[0] for file in files))
        }
        return {file: stored[key] for file in files if (key := (storable(file[0]), file[1])) in stored}

    def remember(self, findings: Mapping[tuple[str, str], str]) -> None:
        with self._database.transaction() as session:
            session.each(
                "INSERT INTO sniffs VALUES (?, ?, ?) "
                "ON CONFLICT (address) DO UPDATE SET stamp = excluded.stamp, finding = excluded.finding",
                sorted((*file, finding) for file, finding in findings.items()),
            )


def restore(session: Session, delivery: Delivery, recipe: str, outcome: Outcome) -> None:
    """Note a delivery as done, on the word of a receipt, unless the ledger knows it."""
    session.rows(
        "INSERT INTO deliveries "
        "(key, delivery, fingerprint, collection, state, since, seen, still_since, terms, outcomes) "
        "VALUES (?, ?, ?, ?, 'done', ?, ?, ?, ?, ?) ON CONFLICT (key) DO NOTHING",
        *(delivery.key, delivery.to_json(), delivery.fingerprint, outcome.collection),
        *(time.time(), time.time(), delivery.modified, recipe, encode_outcomes([outcome])),
    )


def _still_valid(row: Sequence[Any] | None, delivery: Delivery, selection: Selection) -> Record | None:
    if row is None:
        return None
    fingerprint, earlier, state, terms, outcomes = row
    if fingerprint == TO_BE_READ or (state == "skipped" and terms != str(selection)):
        return None
    if fingerprint != delivery.fingerprint:
        # Lifecycle rules move files to cold storage, and remove them one by one. That is no new version.
        present, before = delivery.versions, Delivery.from_json(earlier).versions
        is_only_moved = present == before and state in ("done", "failed", "ignored")
        if not (is_only_moved or (present < before and state == "done")):
            return None
    return Record(state, terms, decode_outcomes(outcomes))


def _first_record(delivery: Delivery) -> Record:
    """A delivery that lacks a file is read too: the rest may have landed elsewhere, or earlier."""
    if not (cold := [file.key for file in delivery.files if file.is_cold]):
        return Record("pending", None, ())
    error = IncompleteProduct(cold[0], "it is in cold storage (Glacier), and waits until you restore it")
    return Record("waiting", None, (refused(delivery.source, error, delivery.collection),))
