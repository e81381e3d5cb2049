"""The published items, by acquisition."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import product
from typing import Any

from catalog.stac.versions import Processing, conversion_of, in_order
from catalog.stored.receipts import Receipt
from flows.ledger.database import Database, Session, storable
from ingest.missions import collections

_PAGE = 2000
_NAMESAKES = 50


def record(session: Session, item: dict[str, Any], receipt: Receipt) -> bool:
    """Note an item as live. True if the ledger did not know this revision."""
    row = _row(item, receipt) | {"published": time.time()}
    changes = ", ".join(f"{column} = excluded.{column}" for column in list(row)[2:])
    return bool(
        session.rows(
            f"INSERT INTO products ({', '.join(row)}, publications) VALUES ({'?, ' * len(row)}1) "
            f"ON CONFLICT (collection, id) DO UPDATE SET {changes}, publications = products.publications + 1 "
            "WHERE products.revision <> excluded.revision RETURNING 1",
            *row.values(),
        )
    )


def agrees(session: Session, item: dict[str, Any], receipt: Receipt) -> bool:
    """True if the ledger has just what `record` would note."""
    row = _row(item, receipt)
    query = f"SELECT {', '.join(row)} FROM products WHERE collection = ? AND id = ?"
    return session.rows(query, item["collection"], item["id"]) == [tuple(map(storable, row.values()))]


def _row(item: dict[str, Any], receipt: Receipt) -> dict[str, Any]:
    produced = item["properties"].get("processing:datetime")
    is_alias = receipt.is_named and not item["id"].startswith(receipt.product or "")
    return {
        "collection": item["collection"],
        "id": item["id"],
        "acquisition": receipt.acquisition,
        "produced": produced and datetime.fromisoformat(produced).timestamp(),
        "revision": receipt.revision,
        "version": item["properties"].get("version"),
        "conversion": conversion_of(item),
        "name": receipt.product if is_alias else None,
    }


def history(session: Session, collection: str, acquisition: str) -> list[str]:
    """The ids of an acquisition's processings, from old to new."""
    query = "SELECT id, version, produced FROM products WHERE collection = ? AND acquisition = ?"
    return in_order(Processing(*row) for row in session.rows(query, collection, acquisition))


def named(database: Database, among: Sequence[str], beginnings: Sequence[str]) -> list[tuple[str, str]]:
    """A few items whose ids begin in one of these ways, or whose product has the first as its name."""
    found = []
    with database.transaction(write=False) as session:
        for collection, beginning in product(among, beginnings):
            found += session.rows(
                "SELECT collection, id FROM products WHERE collection = ? AND id >= ? AND id < ? "
                f"ORDER BY id LIMIT {_NAMESAKES}",
                *(collection, beginning, f"{beginning}\U0010ffff"),
            )
        found += session.rows("SELECT collection, id FROM products WHERE name = ?", beginnings[0])
    return [key for key in dict.fromkeys(found) if key[0] in among]


def outdated(database: Database) -> dict[str, int]:
    """By collection, how many items an older conversion made."""
    counts: Counter[str] = Counter()
    query = "SELECT collection, conversion, count(*) FROM products GROUP BY 1, 2"
    for collection, conversion, count in database.read(query):
        if collection in collections() and conversion < collections()[collection].conversion:
            counts[collection] += count
    return dict(counts)


def ids_before(database: Database, collection: str, conversion: int) -> Iterator[str]:
    """Of the items that an earlier conversion than this made."""
    query = "SELECT id FROM products WHERE collection = ? AND id > ? AND conversion < ? ORDER BY id LIMIT ?"
    after = ""
    while rows := database.read(query, collection, after, conversion, _PAGE):
        yield from (item_id for (item_id,) in rows)
        after = rows[-1][0]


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
