"""The second half of publishing: one atomic write of the item's JSON, then the index and the ledger.

Every step can be repeated, so the next attempt finishes whatever a crash left.
Locks are taken in one order: delivery, item, acquisition, collection, root.
"""

import logging
from typing import Any

from catalog.stac.collections import root_catalog, widen
from catalog.stac.versions import with_versions
from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from catalog.stored.receipts import Receipt
from flows.holdings import Holdings
from flows.ledger import products
from flows.ledger.database import Session
from flows.ledger.leases import Lease
from flows.outcome import Outcome
from flows.publish.messages import Staged
from ingest.errors import TransientError
from ingest.missions import collections

log = logging.getLogger(__name__)
Json = dict[str, Any]


def commit(holdings: Holdings, lease: Lease, staged: Staged, force: bool) -> Outcome:
    item, receipt = staged.item, staged.receipt
    collection, item_id = item["collection"], item["id"]
    with holdings.ledger.leases.fenced(lease) as session:
        lock_item(session, collection, item_id)
        live = holdings.documents.published(collection, item_id)
        if live and not force and live[1].covers(receipt.sources, receipt.recipe):
            item, receipt = live
        elif staged.based_on and (not live or live[1].revision != staged.based_on):
            raise TransientError(f"{item_id} was replaced while its update was being prepared.")
        elif live:
            item = _replacing(item, receipt, *live)
        was_live = live is not None and item is live[0]
        was_unknown = register(holdings, session, item, receipt, is_stored=was_live)
    # A crash may have come between the item's write and the ledger's, before anybody was told.
    is_news = not was_live or (was_unknown and lease.attempt > 1)
    for doubt in staged.item["properties"].get("granary:warnings", ()) if is_news else ():
        log.warning("%s/%s: %s", collection, item_id, doubt)
    address = holdings.store.locate(layout.item_key(collection, item_id))
    return Outcome("published" if is_news else "unchanged", staged.source, collection, item_id, address)


def _replacing(item: Json, receipt: Receipt, old_item: Json, old_receipt: Receipt) -> Json:
    properties = {**item["properties"], "created": old_item["properties"]["created"]}
    data, old_data = (
        {file.checksum for file in each.sources if not file.is_sidecar} for each in (receipt, old_receipt)
    )
    if receipt.source != old_receipt.source and not old_data <= data:
        # A corrected copy or another product by the same name: only the operator can tell.
        log.warning(
            "%s has the same id as %s and other data, and replaces it.", receipt.source, old_receipt.source
        )
        notice = "This item replaced one with the same id and other data, from another place."
        properties["granary:warnings"] = [*properties.get("granary:warnings", ()), notice]
    return {**item, "properties": properties}


def lock_item(session: Session, collection: str, item_id: str) -> None:
    session.lock(f"item {collection}/{item_id}")


def lock_acquisition(session: Session, collection: str, acquisition: str) -> None:
    session.lock(f"acquisition {collection}/{acquisition}")


def lock_collection(session: Session, collection: str) -> None:
    session.lock(f"collection {collection}")


def register(holdings: Holdings, session: Session, item: Json, receipt: Receipt, is_stored: bool) -> bool:
    """Bring all that depends on an item up to date. True if the ledger did not know this revision."""
    collection = item["collection"]
    lock_acquisition(session, collection, receipt.acquisition)
    was_unknown = products.record(session, item, receipt)
    _widen_collection(holdings, session, item)
    family = {}
    for name in products.history(session, collection, receipt.acquisition):
        if member := item if name == item["id"] else _readable_item(holdings, collection, name):
            family[name] = member
    linked = {name: with_versions(member, list(family)) for name, member in family.items()}
    # This item goes first, so that no link leads to one that is not there yet.
    for name in sorted(linked, key=lambda name: name != item["id"]):
        if linked[name] != family[name] or (name == item["id"] and not is_stored):
            holdings.documents.write(layout.item_key(collection, name), linked[name])
    holdings.index.put_items(linked.values())
    return was_unknown


def _readable_item(holdings: Holdings, collection: str, item_id: str) -> Json | None:
    try:
        return holdings.documents.item(collection, item_id)
    except DamagedDocument:
        return None


def _widen_collection(holdings: Holdings, session: Session, item: Json) -> None:
    name, documents = item["collection"], holdings.documents
    if name not in collections():
        raise TransientError(f"The reader of the collection {name} is not installed here.")
    # The index is written last, so what it holds is in the store too.
    indexed = holdings.index.get_collection(name)
    if indexed and widen(collections()[name], indexed, item) == indexed:
        return
    lock_collection(session, name)
    try:
        stored = documents.read(layout.collection_key(name))
    except DamagedDocument:
        stored = None
    widened = widen(collections()[name], stored or indexed, item)
    documents.write(layout.collection_key(name), widened)
    if not indexed:
        session.lock("root")
        documents.write(layout.CATALOG_KEY, root_catalog(documents.collection_ids()))
    holdings.index.put_collection(widened)
