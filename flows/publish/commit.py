"""The second half of publishing: one atomic write of the item's record, then its JSON, index and ledger.

Every step can be repeated, so the next attempt finishes whatever a crash left.
"""

import logging

from catalog.stored import layout
from flows.copies.locks import lock_acquisition, lock_item
from flows.copies.mend import register, settle
from flows.holdings import Holdings
from flows.ledger import parts, products
from flows.ledger.database import Session
from flows.ledger.leases import Lease
from flows.outcome import Outcome
from flows.publish.identity import Verdict
from flows.publish.messages import REPROCESS, Staged, state_of

log = logging.getLogger(__name__)

_NOTICES = {
    Verdict.CORRECTION: "%s replaces files of %s/%s.",
    Verdict.STALE: "%s is an older copy of %s/%s, which stays as it is.",
    Verdict.STRANGER: "%s has the id of another product, and becomes %s/%s.",
}


def commit(holdings: Holdings, lease: Lease, staged: Staged) -> Outcome | None:
    """None if another worker has changed what the verdict rests on, so that it must be reached again."""
    item, receipt = staged.item, staged.receipt
    key = collection, item_id = item["collection"], item["id"]
    with holdings.ledger.leases.fenced(lease) as session:
        lock_item(session, *key)
        copies = settle(holdings, session, *key)
        if state_of(copies.held) != staged.based_on or (not copies.held and _has_new_kin(session, staged)):
            return None
        if copies.live:
            created = copies.live.item["properties"]["created"]
            item = {**item, "properties": {**item["properties"], "created": created}}
        was_unknown = register(holdings, session, item, receipt, copies)
        # The receipt of a new item says where all of its files are.
        if copies.held and lease.delivery.mission != REPROCESS:
            parts.note_origin(session, *key, lease.delivery.key)
    holdings.store.delete(staged.used)
    # A crash may have come between the item's write and the ledger's, before anybody was told.
    is_news = staged.is_change or (was_unknown and lease.attempt > 1)
    if notice := _NOTICES.get(staged.verdict):
        log.warning(notice, staged.source, *key)
    for doubt in item["properties"].get("granary:warnings", ()) if is_news else ():
        log.warning("%s/%s: %s", collection, item_id, doubt)
    address = holdings.store.locate(layout.item_key(*key))
    return Outcome("published" if is_news else "unchanged", staged.source, *key, address)


def _has_new_kin(session: Session, staged: Staged) -> bool:
    """A renamed copy of the product may have been published meanwhile, under another id."""
    collection, acquisition = staged.item["collection"], staged.receipt.acquisition
    lock_acquisition(session, collection, acquisition)
    return not staged.family.issuperset(products.history(session, collection, acquisition))
