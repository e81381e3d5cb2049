"""Bringing the copies of an item into line with the good one. Every step can be repeated after a crash.

The caller holds the item's lock.
"""

import json
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from pystac.utils import datetime_to_str

from catalog.stac.versions import with_versions
from catalog.stored import layout, records
from catalog.stored.receipts import Receipt
from catalog.stored.records import Record
from flows.copies import extents
from flows.copies.examine import Copies, examine, is_made_good, unlinked
from flows.copies.locks import lock_acquisition
from flows.holdings import Holdings
from flows.ledger import absences, products
from flows.ledger.database import Session
from flows.ledger.deliveries import TO_BE_READ

Json = dict[str, Any]


def settle(holdings: Holdings, session: Session, collection: str, item_id: str) -> Copies:
    """What was found under an id. Afterwards the store says so too, and has a record of anything lost."""
    copies = examine(holdings, session, (collection, item_id))
    secure(holdings, session, copies)
    if not copies.live:
        withdraw(holdings, session, copies)
    return copies


def register(holdings: Holdings, session: Session, item: Json, receipt: Receipt, copies: Copies) -> bool:
    """Make this the live item, with all that depends on it. True if the ledger did not know the revision.

    `copies` are what `settle` found.
    """
    key = collection, item_id = item["collection"], item["id"]
    earlier = copies.revision and products.acquisition(session, *key)
    families = {receipt.acquisition, earlier or receipt.acquisition}
    for acquisition in sorted(families):
        lock_acquisition(session, collection, acquisition)
    extents.make_room(holdings, session, item)
    if copies.good or copies.losses or copies.noted or copies.revision:
        copies = examine(holdings, session, key)  # Settling may have changed them.
    if not (copies.live and (unlinked(copies.live.item), copies.live.receipt) == (unlinked(item), receipt)):
        if copies.held and copies.held.removed:
            _reopen_deliveries(session, item_id)
        record = _next_record(copies, item, receipt)
        losses = [loss for loss in copies.losses if not is_made_good(loss, record)]
        copies = replace(copies, good=record, losses=losses)
    assert copies.live
    secure(holdings, session, copies)
    was_unknown = products.record(session, copies.live.item, receipt)
    for acquisition in sorted(families):
        relink(holdings, session, collection, acquisition, copies)
    return was_unknown


def secure(holdings: Holdings, session: Session, copies: Copies) -> None:
    secure_store(holdings, copies)
    note_absences(session, copies)


def secure_store(holdings: Holdings, copies: Copies) -> None:
    """Write the records and the receipt that are missing, and only then delete the records they replace."""
    documents, folder = holdings.documents, layout.item_folder(*copies.key)
    wanted = {each.name: each for each in (*copies.losses, copies.good) if each}
    for record in wanted.values():
        if record not in copies.stored.records:
            documents.write_record(record)
    if copies.live and copies.good and documents.receipt_text(copies.good.item) != copies.good.receipt:
        text = str(copies.good.receipt).encode()
        holdings.store.write(layout.receipt_key(copies.good.item), text, "application/json")
    present = {*(each.name for each in copies.stored.records), *copies.stored.damaged_records}
    if replaced := sorted(present - wanted.keys()):
        holdings.store.delete(f"{folder}/{name}" for name in replaced)


def note_absences(session: Session, copies: Copies) -> None:
    for record in copies.absences:
        if copies.noted.get(record.name) != record:
            absences.note(session, record)
    for name in copies.noted.keys() - {record.name for record in copies.absences}:
        absences.forget(session, *copies.key, name)


def withdraw(holdings: Holdings, session: Session, copies: Copies) -> bool:
    """Take a removed or wholly lost item out of sight, once `secure` has kept it. True if it was in sight."""
    has_json = bool(copies.stored.item or copies.stored.is_item_damaged)
    if has_json and not copies.held:
        return False  # It is damaged beyond mending, and may still be of use.
    if not (has_json or copies.revision or copies.indexed is not None):
        return False
    acquisition = products.acquisition(session, *copies.key) or (
        copies.held and copies.held.receipt.acquisition
    )
    if acquisition:
        lock_acquisition(session, copies.key[0], acquisition)
    products.forget(session, *copies.key)
    if acquisition:
        relink(holdings, session, copies.key[0], acquisition)
    holdings.index.delete_item(*copies.key)
    holdings.store.delete([layout.item_key(*copies.key)])
    return True


def relink(
    holdings: Holdings, session: Session, collection: str, acquisition: str, first: Copies | None = None
) -> None:
    """Write the processings of one acquisition to store and index, linked to each other.

    `first` is written first, so that no link leads to an item that is not there yet.
    """
    lock_acquisition(session, collection, acquisition)
    family = []
    for item_id in products.history(session, collection, acquisition):
        if first and first.key == (collection, item_id):
            family.append(first)
        elif (copies := examine(holdings, session, (collection, item_id))).live:
            secure(holdings, session, copies)
            family.append(copies)
    ids = [copies.key[1] for copies in family]
    family.sort(key=lambda copies: copies is not first)
    holdings.index.put_items([write_item(holdings, copies, ids) for copies in family])


def write_item(holdings: Holdings, copies: Copies, history: list[str]) -> Json:
    """Write the JSON of a live item, linked within `history`, unless the store has just that."""
    assert copies.live
    item = with_versions(copies.live.item, history)
    if item != copies.stored.item:
        holdings.documents.write(layout.item_key(*copies.key), item)
    return item


def next_moment(copies: Copies, moment: datetime) -> datetime:
    return records.after([each.moment for each in (copies.good, *copies.losses) if each], moment)


def _next_record(copies: Copies, item: Json, receipt: Receipt) -> Record:
    if copies.live and copies.live.receipt.revision == receipt.revision:
        moment = next_moment(copies, datetime.now(UTC))
    elif (moment := next_moment(copies, records.updated(item))) != records.updated(item):
        # Copies without a record are ordered by this time.
        item = {**item, "properties": {**item["properties"], "updated": datetime_to_str(moment)}}
    return Record("published", moment, item, receipt.to_json().decode())


def _reopen_deliveries(session: Session, item_id: str) -> None:
    """The other parts of an item that comes back must be read again."""
    pattern = json.dumps(item_id).replace("!", "!!").replace("%", "!%").replace("_", "!_")
    session.rows(
        "UPDATE deliveries SET fingerprint = ? WHERE token IS NULL AND outcomes LIKE ? ESCAPE '!'",
        *(TO_BE_READ, f"%{pattern}%"),
    )
