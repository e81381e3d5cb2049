"""Rebuilding the index and the ledger from the store."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from catalog.stac.collections import root_catalog, widen
from catalog.stac.versions import with_versions
from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from catalog.stored.receipts import Receipt
from flows.holdings import Holdings
from flows.ledger import deliveries, products
from flows.operations import STORE_THREADS
from flows.outcome import Outcome
from flows.publish.commit import lock_collection, lock_item, register
from ingest.errors import UsageError
from ingest.landing.delivery import Delivery
from ingest.landing.discovery import batches
from ingest.missions import collections

Json = dict[str, Any]
Key = tuple[str, str]


@dataclass
class Reindexing:
    items: int = 0
    removed: int = 0
    """Items that the index or the ledger had and the store has not. Their sources will be ingested again."""
    problems: list[str] = field(default_factory=list)


@dataclass
class _Doubts:
    """Items that need a second look once all are in."""

    damaged: set[Key] = field(default_factory=set)
    stale: set[Key] = field(default_factory=set)
    """The ledger knew another revision, as after a backup is restored."""
    linked: set[Key] = field(default_factory=set)


def reindex(holdings: Holdings, *, force: bool = False) -> Reindexing:
    """`force` lets an empty store empty the index and the ledger."""
    result, doubts, documents = Reindexing(), _Doubts(), holdings.documents
    if not force and not documents.identity() and next(products.keys(holdings.ledger.database), None):
        raise UsageError(f"There is no store at {holdings.store.location}. To start a new one, add --force.")
    holdings.pair(adopt=True)
    with ThreadPoolExecutor(STORE_THREADS) as threads:
        for collection in documents.collection_ids(collections()):
            is_described = _index_collection(holdings, collection)
            rebuilt = None
            for batch in batches(documents.item_ids(collection), 100):
                for item in _restore(holdings, threads, collection, sorted(batch), result, doubts):
                    if not is_described:
                        rebuilt = widen(collections()[collection], rebuilt, item)
            if rebuilt:
                documents.write(layout.collection_key(collection), rebuilt)
                _index_collection(holdings, collection)
    absent = _drop_absent(holdings, result.items, doubts.damaged)
    result.removed = len(absent)
    if absent or doubts.stale:
        holdings.ledger.deliveries.reopen(absent | doubts.stale)
    names = documents.collection_ids()
    for indexed in holdings.index.collections():
        if indexed["id"] not in names:
            holdings.index.delete_collection(indexed["id"])
    documents.write(layout.CATALOG_KEY, root_catalog(names))
    _relink_versions(holdings, doubts.linked)
    return result


def _index_collection(holdings: Holdings, collection: str) -> bool:
    with holdings.ledger.database.transaction() as session, suppress(DamagedDocument):
        lock_collection(session, collection)
        if stored := holdings.documents.read(layout.collection_key(collection)):
            holdings.index.put_collection(stored)
            return True
    if collection not in collections():
        raise UsageError(f"The collection {collection} cannot be rebuilt: its reader is not installed.")
    return False


def _restore(
    holdings: Holdings,
    threads: Executor,
    collection: str,
    ids: Sequence[str],
    result: Reindexing,
    doubts: _Doubts,
) -> list[Json]:
    items = []
    with holdings.ledger.database.transaction() as session:
        for item_id in ids:
            lock_item(session, collection, item_id)
        for item_id, found in zip(ids, threads.map(partial(_read, holdings, collection), ids), strict=True):
            if isinstance(found, DamagedDocument):
                result.problems.append(f"{found} The next run ingests its source again.")
                doubts.damaged.add((collection, item_id))
            elif found:
                item, receipt = found
                items.append(item)
                if products.revision(session, collection, item_id) not in (None, receipt.revision):
                    doubts.stale.add((collection, item_id))
                if with_versions(item, [item_id]) != item:
                    doubts.linked.add((collection, item_id))
                products.record(session, item, receipt)
                if receipt.delivery:
                    outcome = Outcome("published", receipt.source, collection, item_id)
                    deliveries.restore(session, Delivery.from_json(receipt.delivery), receipt.recipe, outcome)
        holdings.index.put_items(items)
    result.items += len(items)
    return items


def _read(holdings: Holdings, collection: str, item_id: str) -> tuple[Json, Receipt] | DamagedDocument | None:
    try:
        item = holdings.documents.item(collection, item_id)
        return (item, holdings.documents.receipt(item)) if item else None
    except DamagedDocument as error:
        return error


def _drop_absent(holdings: Holdings, restored: int, damaged: set[Key]) -> set[Key]:
    database, absent = holdings.ledger.database, set(damaged)
    for keys in (lambda: products.keys(database), holdings.index.item_keys):
        if sum(1 for _ in keys()) != restored:
            absent.update(key for key in keys() if not holdings.documents.has_item(*key))
    for key in absent:
        with database.transaction() as session:
            lock_item(session, *key)
            if not holdings.documents.published(*key):
                products.forget(session, *key)
                holdings.index.delete_item(*key)
    return absent


def _relink_versions(holdings: Holdings, linked: set[Key]) -> None:
    """A crash, or a lost ledger, may have left two processings unlinked, or one linked to nothing."""
    database = holdings.ledger.database
    for key in sorted({*linked, *products.reprocessed(database)}):
        with database.transaction() as session:
            lock_item(session, *key)
            if live := holdings.documents.published(*key):
                register(holdings, session, *live, is_stored=True)
