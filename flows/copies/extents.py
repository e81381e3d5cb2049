"""A collection's document, which follows its items: their extent, summaries and assets."""

from collections.abc import Iterable, Sequence
from typing import Any

from catalog.stac.collections import root_catalog, widen
from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from flows.copies.locks import lock_collection, lock_extent
from flows.holdings import Holdings
from flows.ledger.database import Session
from ingest.errors import TransientError
from ingest.landing.discovery import batches
from ingest.mission import Collection
from ingest.missions import collections

Json = dict[str, Any]

_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, IndexError)


def stored_collection(holdings: Holdings, name: str) -> Json | None:
    """None if it is missing, or too damaged to be widened."""
    try:
        stored = holdings.documents.read(layout.collection_key(name))
    except DamagedDocument:
        return None
    return stored if stored and stored.get("id") == name and covers(stored, []) else None


def covers(collection: Json, items: Sequence[Json]) -> bool:
    """True if the items lie within the collection's extent and summaries."""
    try:
        widened = widen(Collection(collection["id"], "", "", ()), collection, *items)
        return all(widened[part] == collection[part] for part in ("extent", "summaries", "item_assets"))
    except _MALFORMED:
        return False


def make_room(holdings: Holdings, session: Session, item: Json) -> None:
    """Widen the item's collection to hold it."""
    name = item["collection"]
    if name not in collections():
        raise TransientError(f"The reader of the collection {name} is not installed here.")
    lock_extent(session, name)
    # The index is written last, so what it holds is in the store too.
    indexed = holdings.index.get_collection(name)
    if indexed and widen(collections()[name], indexed, item) == indexed:
        return
    # When products come in order of date, each one widens. None may hold up the rest for its whole commit.
    with session.briefly():
        lock_collection(session, name)
        stored, indexed = stored_collection(holdings, name), holdings.index.get_collection(name)
        # The index's copy goes first, so that damage to the store's is not passed on.
        widened = widen(collections()[name], indexed or stored, item)
        _write(holdings, session, name, widened, is_new=not (stored and indexed))


def refit(holdings: Holdings, name: str) -> bool:
    """Make a collection just as wide as its indexed items, or drop it if it has none.

    False if that needs a reader which is not installed.
    """
    index, seen = holdings.index, set()

    def noted(items: Iterable[Json]) -> Iterable[Json]:
        for item in items:
            seen.add(item["properties"]["granary:revision"])
            yield item

    is_known = name in collections()
    fitted = _fitted(name, None, noted(index.iter_items([name]))) if is_known else None
    with holdings.ledger.database.transaction() as session:
        lock_extent(session, name, to_narrow=True)
        if not is_known:
            if stored := stored_collection(holdings, name):
                index.put_collection(stored)
            return bool(stored)
        # Workers went on while the items were read.
        live = session.rows("SELECT id, revision FROM products WHERE collection = ?", name)
        missed = (index.get_item(name, item_id) for item_id, revision in live if revision not in seen)
        _write(holdings, session, name, _fitted(name, fitted, filter(None, missed)), is_new=True)
    return True


def write_root(holdings: Holdings, session: Session) -> None:
    session.lock("root")
    holdings.documents.write(layout.CATALOG_KEY, root_catalog(holdings.documents.collection_ids()))


def _fitted(name: str, collection: Json | None, items: Iterable[Json]) -> Json | None:
    for batch in batches(items, 500):
        collection = widen(collections()[name], collection, *batch)
    return collection


def _write(holdings: Holdings, session: Session, name: str, collection: Json | None, is_new: bool) -> None:
    if collection:
        holdings.documents.write(layout.collection_key(name), collection)
    else:
        holdings.store.delete([layout.collection_key(name)])
    if is_new:
        write_root(holdings, session)
    if collection:
        holdings.index.put_collection(collection)
    else:
        holdings.index.delete_collection(name)
