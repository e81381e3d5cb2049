"""How an item's copies differ from the good one, in sentences that end with the remedy."""

import shlex
import time
from collections.abc import Iterator
from typing import Any

from catalog.stac.versions import with_versions
from catalog.stored import agreement, records
from catalog.stored.records import Record
from flows.copies.examine import Copies, Key, examine, unlinked
from flows.copies.locks import lock_acquisition, lock_item
from flows.holdings import Holdings
from flows.ledger import products
from flows.ledger.database import Session

Json = dict[str, Any]

REINDEX = "Run `granary reindex`."
_COMMIT_SECONDS = 2


def diagnose(holdings: Holdings, key: Key, *, needs_record: bool) -> tuple[Copies, list[str]]:
    """`needs_record` is false in a store of format 1. A commit that is under way is waited for."""
    database = holdings.ledger.database
    with database.transaction(write=False) as session:
        copies = examine(holdings, session, key, thorough=True)
        if not _faults(holdings, session, copies, needs_record):
            return copies, []
    if not database.can_lock and holdings.ledger.leases.tokens():
        time.sleep(_COMMIT_SECONDS)
    with database.transaction() as session:
        lock_item(session, *key)
        if copies.held:
            lock_acquisition(session, key[0], copies.held.receipt.acquisition)
        copies = examine(holdings, session, key, thorough=True)
        return copies, _faults(holdings, session, copies, needs_record)


def describe_loss(loss: Record) -> str:
    receipt, properties = agreement.parsed_receipt(loss.receipt), loss.item.get("properties")
    names = [each["name"] for each in properties["granary:sources"]] if properties else []
    names = names or [each.name for each in (receipt.sources if receipt else ())]
    what = f"its revision of {properties['updated'][:19]}Z" if properties else "the item"
    return (
        f"{what} is lost, or damaged beyond mending. Ingest {', '.join(names) or 'its source'} again, "
        "if need be with --force. To accept the loss, run "
        f"`granary reindex --force` or `granary remove {shlex.quote('/'.join(loss.key))}`."
    )


def _faults(holdings: Holdings, session: Session, copies: Copies, needs_record: bool) -> list[str]:
    mendable = list(_of_records(copies, needs_record))
    mendable += _of_live(holdings, session, copies) if copies.live else _of_absent(copies)
    return [*(f"{fault}. {REINDEX}" for fault in mendable), *map(describe_loss, copies.losses)]


def _of_records(copies: Copies, needs_record: bool) -> Iterator[str]:
    for name in copies.stored.damaged_records:
        yield f"its {name} is damaged"
    good = copies.good
    if good and good not in copies.stored.records and good.name not in copies.stored.damaged_records:
        if good.kind == "removed":
            yield "the store lacks the record of its removal"
        elif needs_record:
            yield "its record is missing"
    if copies.noted != {record.name: record for record in copies.absences} and all(
        record in copies.stored.records for record in copies.absences
    ):
        yield "the ledger differs from the store on whether it was removed or lost"


def _of_absent(copies: Copies) -> Iterator[str]:
    has_json = bool(copies.stored.item or copies.stored.is_item_damaged)
    places = {"store": has_json, "index": copies.indexed is not None, "ledger": copies.revision is not None}
    for place in (place for place, has_it in places.items() if has_it):
        if copies.held:
            yield f"it was removed, and the {place} still has it"
        elif not has_json:
            yield f"the {place} has it and the store does not"


def _of_live(holdings: Holdings, session: Session, copies: Copies) -> Iterator[str]:
    assert copies.good and copies.live
    (collection, item_id), (item, receipt, _) = copies.key, copies.live
    history = products.history(session, collection, receipt.acquisition)
    expected = with_versions(item, history) if item_id in history else None

    def flaw(copy: Json | None) -> str | None:
        if not copy:
            return "is damaged"
        if records.revision_of(copy) != receipt.revision:
            return "is of another revision"
        if unlinked(copy) != unlinked(item):
            return "is damaged"
        return "has wrong links to other processings" if expected not in (None, copy) else None

    if not (copies.stored.item or copies.stored.is_item_damaged):
        yield "its JSON is missing from the store"
    elif found := flaw(copies.stored.item):
        yield f"its JSON in the store {found}"
    if holdings.documents.receipt_text(item) != copies.good.receipt:
        yield f"the receipt of {item_id} is missing or damaged"
    if copies.indexed is None:
        yield "the index lacks it"
    elif found := flaw(copies.indexed):
        yield f"the index differs from the store: its copy {found}"
    elif not holdings.index.is_searchable(copies.indexed):
        yield "the index differs from the store: searches see other values"
    if copies.revision is None:
        yield "the ledger lacks it"
    elif not products.agrees(session, item, receipt):
        yield "the ledger differs from the store"
