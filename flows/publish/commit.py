"""The second half of publishing: one atomic write of the item's JSON, then the index and the ledger.

Every step can be repeated, so the next attempt finishes whatever a crash left.
"""

import logging
from typing import Any

from catalog.stored import layout
from catalog.stored.receipts import Receipt
from flows.copies.locks import lock_item
from flows.copies.mend import register, settle
from flows.holdings import Holdings
from flows.ledger.leases import Lease
from flows.outcome import Outcome
from flows.publish.messages import Staged
from ingest.errors import TransientError

log = logging.getLogger(__name__)
Json = dict[str, Any]


def commit(holdings: Holdings, lease: Lease, staged: Staged, force: bool) -> Outcome:
    item, receipt = staged.item, staged.receipt
    collection, item_id = item["collection"], item["id"]
    with holdings.ledger.leases.fenced(lease) as session:
        lock_item(session, collection, item_id)
        held = settle(holdings, session, collection, item_id)
        if held and held.removed and not force:
            notice = f"its item {collection}/{item_id} was removed; `granary ingest --force` brings it back."
            return Outcome(
                "ignored", staged.source, collection, item_id, error=f"{receipt.sources[0].name}: {notice}"
            )
        live = (held.item, held.receipt) if held and not held.removed else None
        if live and not force and live[1].covers(receipt.sources, receipt.recipe):
            item, receipt = live
        elif staged.based_on and (not live or live[1].revision != staged.based_on):
            raise TransientError(f"{item_id} was replaced while its update was being prepared.")
        elif live:
            item = _replacing(item, receipt, *live)
        was_live = live is not None and item is live[0]
        was_unknown = register(holdings, session, item, receipt)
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
