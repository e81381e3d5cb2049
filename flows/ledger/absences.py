"""The items that were removed or lost. The store has a record of each, and these copies restore it."""

import base64
import time
from collections.abc import Iterator

from catalog.stored.agreement import parsed_receipt
from catalog.stored.records import Record
from flows.ledger.database import Database, Session

Key = tuple[str, str]
_PAGE = 2000


def of(session: Session, collection: str, item_id: str) -> dict[str, Record | None]:
    """By name. A damaged copy is None."""
    query = "SELECT name, record FROM absences WHERE collection = ? AND id = ?"
    return {name: _decoded(text) for name, text in session.rows(query, collection, item_id)}


def note(session: Session, record: Record) -> None:
    receipt = parsed_receipt(record.receipt)
    session.rows(
        "INSERT INTO absences (collection, id, name, kind, acquisition, since, record) "
        "VALUES (?, ?, ?, ?, ?, ?, ?) "
        "ON CONFLICT (collection, id, name) DO UPDATE SET record = excluded.record",
        *(*record.key, record.name, record.kind, receipt and receipt.acquisition),
        time.time() if record.kind == "lost" else record.moment.timestamp(),
        base64.b64encode(record.to_bytes()).decode(),
    )


def forget(session: Session, collection: str, item_id: str, name: str) -> None:
    session.rows(
        "DELETE FROM absences WHERE collection = ? AND id = ? AND name = ?", collection, item_id, name
    )


def removed(database: Database) -> set[Key]:
    return set(database.read("SELECT collection, id FROM absences WHERE kind = 'removed'"))


def half_removed(database: Database) -> list[Key]:
    """The items whose removal was begun and not finished."""
    return database.read(
        "SELECT collection, id FROM absences JOIN products USING (collection, id) WHERE kind = 'removed'"
    )


def keys(database: Database) -> Iterator[Key]:
    query = (
        "SELECT DISTINCT collection, id FROM absences WHERE (collection, id) > (?, ?) "
        f"ORDER BY 1, 2 LIMIT {_PAGE}"
    )
    rows = database.read(query, "", "")
    while rows:
        yield from rows
        rows = database.read(query, *rows[-1])


def _decoded(text: str) -> Record | None:
    try:
        return Record.from_bytes(base64.b64decode(text))
    except ValueError:
        return None
