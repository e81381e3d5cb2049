"""The published items, by acquisition."""

import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from catalog.stored.receipts import Receipt
from flows.ledger.database import Database, Session

_PAGE = 2000


def record(session: Session, item: dict[str, Any], receipt: Receipt) -> bool:
    """Note an item as live. True if the ledger did not know this revision."""
    produced = item["properties"].get("processing:datetime")
    return bool(
        session.rows(
            "INSERT INTO products VALUES (?, ?, ?, ?, ?, ?, 1) ON CONFLICT (collection, id) DO UPDATE SET "
            "acquisition = excluded.acquisition, produced = excluded.produced, revision = excluded.revision, "
            "published = excluded.published, publications = products.publications + 1 "
            "WHERE products.revision <> excluded.revision RETURNING 1",
            *(item["collection"], item["id"], receipt.acquisition),
            *(produced and datetime.fromisoformat(produced).timestamp(), receipt.revision, time.time()),
        )
    )


def history(session: Session, collection: str, acquisition: str) -> list[str]:
    """The ids of an acquisition's processings, from old to new. Ids decide if a time is unknown."""
    rows = session.rows(
        "SELECT produced, id FROM products WHERE collection = ? AND acquisition = ?", collection, acquisition
    )
    if any(produced is None for produced, _ in rows):
        return sorted(name for _, name in rows)
    # Of two names for one processing the shorter is the original: "X" stays, and "X (1)" is deprecated.
    return [name for _, name in sorted(rows, key=lambda row: (row[0], -len(row[1]), row[1]))]


def revision(session: Session, collection: str, item_id: str) -> str | None:
    rows = session.rows("SELECT revision FROM products WHERE collection = ? AND id = ?", collection, item_id)
    return rows[0][0] if rows else None


def acquisition(session: Session, collection: str, item_id: str) -> str | None:
    rows = session.rows(
        "SELECT acquisition FROM products WHERE collection = ? AND id = ?", collection, item_id
    )
    return rows[0][0] if rows else None


def keys(database: Database) -> Iterator[tuple[str, str]]:
    query = f"SELECT collection, id FROM products WHERE (collection, id) > (?, ?) ORDER BY 1, 2 LIMIT {_PAGE}"
    rows = database.read(query, "", "")
    while rows:
        yield from rows
        rows = database.read(query, *rows[-1])


def forget(session: Session, collection: str, item_id: str) -> None:
    session.rows("DELETE FROM products WHERE collection = ? AND id = ?", collection, item_id)


def reprocessed(database: Database) -> list[tuple[str, str]]:
    """One item of each acquisition that has several."""
    return database.read(
        "SELECT collection, min(id) FROM products GROUP BY collection, acquisition HAVING count(*) > 1"
    )
