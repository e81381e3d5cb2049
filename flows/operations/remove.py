"""Withdrawing items. Their sources are never touched, and `prune` takes their assets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from catalog.stored import layout
from catalog.stored.records import Record
from flows.copies import extents, mend, salvage
from flows.copies.examine import Copies, Key, examine
from flows.copies.locks import lock_item
from flows.copies.upgrade import upgrade
from flows.holdings import Holdings
from flows.ledger import absences, products
from flows.ledger.database import Session
from ingest.errors import UsageError
from ingest.missions import collections


@dataclass
class Withdrawal:
    removed: list[str] = field(default_factory=list)
    """Each as COLLECTION/ID."""
    already_removed: list[str] = field(default_factory=list)
    dry_run: bool = False


def named(holdings: Holdings, names: Sequence[str]) -> list[Key]:
    """The items that COLLECTION/ID names stand for. One that does not exist refuses them all."""
    keys = []
    for name in dict.fromkeys(names):
        collection, _, item_id = name.partition("/")
        if not (layout.can_be_id(collection) and layout.can_be_id(item_id)):
            raise UsageError(f"{name} does not name an item. Write COLLECTION/ID.")
        copies = _read(holdings, (collection, item_id))
        if not (copies.good or copies.losses):
            raise UsageError(f"There is no item {name}. Nothing was removed.")
        keys.append(copies.key)
    return keys


def matching(holdings: Holdings, collection: str, cql2: str | None) -> list[Key]:
    if collection not in collections() and not holdings.index.get_collection(collection):
        raise UsageError(f"There is no collection {collection}. Choose from {', '.join(collections())}.")
    if cql2 is not None and not cql2.strip():
        raise UsageError("The filter is empty. To remove the whole collection, leave --filter out.")
    keys = set(holdings.index.matching_keys([collection], cql2))
    if cql2 is None:
        keys.update((collection, name) for name in holdings.documents.item_ids(collection))
    elif unseen := _unindexed(holdings, collection):
        raise UsageError(
            f"The index lacks {'/'.join(min(unseen))}, so the filter may miss items. Run `granary reindex`."
        )
    return sorted(keys)


def _unindexed(holdings: Holdings, collection: str) -> set[Key]:
    """In this order: a worker writes the index before the ledger, and a removal is noted first of all."""
    database = holdings.ledger.database
    keys = {key for key in products.keys(database) if key[0] == collection}
    return keys.difference(holdings.index.matching_keys([collection], None), absences.removed(database))


def remove(
    holdings: Holdings, keys: Iterable[Key], *, dry_run: bool = False, also: Iterable[str] = ()
) -> Withdrawal:
    """It also finishes an earlier removal that was cut short, and refits the collections in `also`."""
    result, database = Withdrawal(dry_run=dry_run), holdings.ledger.database
    touched = set(also)
    if not dry_run:
        if holdings.is_of_first_format():
            upgrade(holdings)  # so that no earlier Granary, which knows no removals, opens the store
        for key in absences.half_removed(database):
            _finish(holdings, key)
            touched.add(key[0])
    for key in keys:
        copies = _read(holdings, key) if dry_run else _begin(holdings, key)
        if copies.live or copies.losses:
            result.removed.append("/".join(key))
        elif copies.held:
            result.already_removed.append("/".join(key))
        if not dry_run:
            _finish(holdings, key)
        touched.add(key[0])
    for collection in () if dry_run else sorted(touched):
        extents.refit(holdings, collection)
    return result


def _read(holdings: Holdings, key: Key) -> Copies:
    with holdings.ledger.database.transaction(write=False) as session:
        return examine(holdings, session, key, thorough=True)


def _begin(holdings: Holdings, key: Key) -> Copies:
    """Once the ledger has the removal, whoever next handles the item finishes it."""
    with holdings.ledger.database.transaction() as session:
        lock_item(session, *key)
        copies = examine(holdings, session, key, thorough=True)
        if copies.live or copies.losses:
            if removal := _removal(session, copies):
                absences.note(session, removal)
            else:
                _forget(holdings, session, copies)
        return copies


def _finish(holdings: Holdings, key: Key) -> None:
    with holdings.ledger.database.transaction() as session:
        lock_item(session, *key)
        mend.settle(holdings, session, *key)


def _removal(session: Session, copies: Copies) -> Record | None:
    moment = mend.next_moment(copies, datetime.now(UTC))
    if copies.good:
        return replace(copies.good, kind="removed", moment=moment)
    for loss in reversed(copies.losses):
        if "properties" in loss.item:
            return Record("removed", moment, loss.item, salvage.receipt_for(session, loss.item, {}))
    return None


def _forget(holdings: Holdings, session: Session, copies: Copies) -> None:
    """Too little is left to know this item's source again. Without receipts, its assets are leftovers."""
    files = [entry.key for entry in holdings.store.entries(f"{layout.item_folder(*copies.key)}/")]
    working = holdings.ledger.leases.tokens()
    receipts = [file for file in files if file.endswith(f"/{layout.RECEIPT_NAME}")]
    idle = [file for file in receipts if file.split("/")[2].partition("-")[0] not in working]
    holdings.store.delete([*idle, layout.item_key(*copies.key)])
    copies = replace(copies, stored=holdings.documents.stored(*copies.key), losses=[])
    mend.secure(holdings, session, copies)
    mend.withdraw(holdings, session, copies)
