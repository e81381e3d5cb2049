"""Which deliveries hold the parts of an item, and which wait for a product to be published."""

from collections.abc import Collection

from flows.ledger.database import Database, Session
from ingest.landing.delivery import Delivery


def note_origin(session: Session, collection: str, item_id: str, key: str) -> None:
    session.rows("INSERT INTO origins VALUES (?, ?, ?) ON CONFLICT DO NOTHING", collection, item_id, key)


def origins(database: Database, collection: str, item_id: str) -> list[Delivery]:
    """The most recently read come first."""
    rows = database.read(
        "SELECT delivery FROM origins JOIN deliveries USING (key) "
        "WHERE origins.collection = ? AND id = ? ORDER BY since DESC",
        *(collection, item_id),
    )
    return [Delivery.from_json(delivery) for (delivery,) in rows]


def await_product(database: Database, name: str, key: str) -> None:
    database.write("INSERT INTO awaited VALUES (?, ?) ON CONFLICT DO NOTHING", name, key)


def wake(database: Database, names: Collection[str], own_key: str) -> list[tuple[Delivery, str | None]]:
    """Make the other deliveries that await these products pending. A holder reads its own again.

    Gives the rest, each with the recipe that it was last read by.
    """
    query = f"SELECT name, key FROM awaited WHERE name IN ({', '.join('?' * len(names))}) AND key <> ?"
    woken = []
    for name, key in database.read(query, *names, own_key):
        # One at a time, so that two workers that wake each other cannot deadlock.
        with database.transaction() as session:
            rows = session.rows(
                "UPDATE deliveries SET state = 'pending', is_woken = 1 WHERE key = ? "
                "AND (token IS NOT NULL OR state NOT IN ('pending', 'skipped')) "
                "RETURNING delivery, terms, token",
                key,
            )
            session.rows("DELETE FROM awaited WHERE name = ? AND key = ?", name, key)
        woken += [(Delivery.from_json(delivery), terms) for delivery, terms, token in rows if not token]
    return woken
