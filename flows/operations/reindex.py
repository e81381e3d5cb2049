"""Restoring each of store, index and ledger from the others."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from flows.copies import extents, mend, walk
from flows.copies.examine import Copies, Key, examine, unlinked
from flows.copies.faults import describe_loss
from flows.copies.locks import lock_item
from flows.holdings import Holdings
from flows.ledger import deliveries, products
from flows.ledger.database import Session
from flows.outcome import Outcome
from ingest.errors import UsageError
from ingest.landing.delivery import Delivery
from ingest.missions import collections
from ingest.store import Inaccessible


@dataclass
class Reindexing:
    items: int = 0
    removed: int = 0
    """Items that the index or the ledger had, and that the store has lost or says were removed."""
    mended: int = 0
    """Items whose JSON in the store was missing, damaged or old."""
    problems: list[str] = field(default_factory=list)


@dataclass
class _Later:
    """Items that need a second look once all are in."""

    absent: set[Key] = field(default_factory=set)
    reopened: set[Key] = field(default_factory=set)
    """Their sources must be read again, as after a backup is restored."""
    linked: set[Key] = field(default_factory=set)


def reindex(holdings: Holdings, *, force: bool = False) -> Reindexing:
    """`force` takes the store as it is: it may be another or an empty one, and what it lost is forgotten."""
    database, result, later = holdings.ledger.database, Reindexing(), _Later()
    identity = _identity(holdings, force)
    look = partial(_accepting_losses, holdings) if force else lambda copies: copies
    walk.secure_all(holdings, result.problems, partial(_restore, holdings, result, later), look)
    for key in sorted(later.absent):
        with database.transaction() as session:
            lock_item(session, *key)
            if not (copies := look(examine(holdings, session, key))).live:
                mend.secure(holdings, session, copies)
                result.removed += mend.withdraw(holdings, session, copies)
    if later.reopened:
        holdings.ledger.deliveries.reopen(later.reopened)
    # A crash, or a lost ledger, may have left two processings unlinked, or one linked to nothing.
    for key in sorted({*later.linked, *products.reprocessed(database)}):
        with suppress(Inaccessible), database.transaction() as session:  # It is among the problems.
            if acquisition := products.acquisition(session, *key):
                mend.relink(holdings, session, key[0], acquisition)
    _refit_collections(holdings, result)
    holdings.adopt(identity)
    return result


def _identity(holdings: Holdings, force: bool) -> str | None:
    """The id that store and ledger are to share."""
    identity = None
    with suppress(DamagedDocument):
        identity = holdings.documents.identity()
    if not holdings.mismatch() or not holdings.has_history():
        return identity
    if holdings.knows_the_items():
        return holdings.paired_with() or identity
    if not force:
        if identity:
            raise UsageError(str(holdings.mismatch()))
        raise UsageError(f"There is no store at {holdings.store.location}. To start a new one, add --force.")
    holdings.ledger.database.write("DELETE FROM absences")
    return identity


def _accepting_losses(holdings: Holdings, copies: Copies) -> Copies:
    """Files that may be all that is left of an item are given up only by `remove`."""
    if copies.good is None and any(holdings.store.folders(layout.item_folder(*copies.key))):
        return copies
    return replace(copies, losses=[])


def _restore(
    holdings: Holdings, result: Reindexing, later: _Later, session: Session, batch: list[Copies]
) -> None:
    items = []
    for copies in batch:
        key, live = copies.key, copies.live
        result.problems += [f"{'/'.join(key)}: {describe_loss(loss)}" for loss in copies.losses]
        if copies.losses or copies.revision not in (None, live and live.receipt.revision):
            later.reopened.add(key)
        if not live:
            if (
                copies.stored.item
                or copies.stored.is_item_damaged
                or copies.revision
                or copies.indexed is not None
            ):
                later.absent.add(key)
            continue
        item = copies.stored.item
        if not item or unlinked(item) != unlinked(live.item):
            item = mend.write_item(holdings, copies, [key[1]])
            result.mended += 1
        if item != unlinked(item):
            later.linked.add(key)
        items.append(item)
        if copies.revision == live.receipt.revision and not products.agrees(session, item, live.receipt):
            products.forget(session, *key)
        products.record(session, item, live.receipt)
        if live.receipt.delivery:
            outcome = Outcome("published", live.receipt.source, *key)
            deliveries.restore(
                session, Delivery.from_json(live.receipt.delivery), live.receipt.recipe, outcome
            )
    holdings.index.put_items(items)
    result.items += len(items)


def _refit_collections(holdings: Holdings, result: Reindexing) -> None:
    used = holdings.ledger.database.read("SELECT DISTINCT collection FROM products")
    names = {*holdings.documents.collection_ids(collections()), *(name for (name,) in used)}
    for name in sorted(names | {each["id"] for each in holdings.index.collections()}):
        try:
            if not extents.refit(holdings, name):
                result.problems.append(
                    f"The collection {name} cannot be rebuilt: its reader is not installed."
                )
        except Inaccessible as error:
            result.problems.append(str(error))
    with holdings.ledger.database.transaction() as session:
        extents.write_root(holdings, session)
