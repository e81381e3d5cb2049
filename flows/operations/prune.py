"""Removing the assets that no item refers to: replaced revisions, and what crashed workers left."""

import logging
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from flows.holdings import Holdings
from flows.operations import STORE_THREADS
from flows.settings import DEFAULT_GRACE
from ingest.landing.discovery import batches
from ingest.missions import collections

log = logging.getLogger(__name__)

_REVISION = re.compile(r"(?P<token>[0-9a-f]{12})-\d+")
_DRAFT = re.compile(r"\.[0-9a-f]+\.part")
_SHORTEST_DRAFT_LIFE = 600


@dataclass(frozen=True)
class Removal:
    folder: str
    """The item's folder in the store."""
    files: int
    size: int


def prune(holdings: Holdings, *, grace: float = DEFAULT_GRACE, dry_run: bool = False) -> Iterator[Removal]:
    """`grace` counts seconds from an item's last change too, as a reader may still hold the old item."""
    holdings.pair()
    with ThreadPoolExecutor(STORE_THREADS) as threads:
        for collection in holdings.documents.collection_ids(collections()):
            for batch in batches(holdings.documents.item_ids(collection), 200):
                yield from filter(
                    None, threads.map(partial(_prune_item, holdings, grace, dry_run, collection), batch)
                )


def _prune_item(
    holdings: Holdings, grace: float, dry_run: bool, collection: str, item_id: str
) -> Removal | None:
    # The order makes this safe: files, then leases, then the item.
    # A listed file whose lease has ended is in that item, or never will be in one.
    folder = layout.item_folder(collection, item_id)
    entries = {entry.key: entry for entry in holdings.store.entries(f"{folder}/")}
    held = holdings.ledger.leases.tokens()
    try:
        item = holdings.documents.item(collection, item_id)
        used = {f"{folder}/{path}" for path in holdings.documents.receipt(item).files} if item else set()
    except DamagedDocument as error:
        log.warning("%s Its files stay.", error)
        return None
    changed = 0.0
    if item:
        used.add(layout.receipt_key(item))
        if entries.keys() - used == {layout.item_key(collection, item_id)}:
            return None
        changed = holdings.store.stat(layout.item_key(collection, item_id)).modified

    unused = []
    for key in entries.keys() - used:
        top, age = key[len(folder) + 1 :].partition("/")[0], time.time() - max(entries[key].modified, changed)
        if revision := _REVISION.fullmatch(top):
            if revision["token"] not in held and max(age, 0) >= grace:
                unused.append(key)
        elif _DRAFT.fullmatch(top) and age >= max(grace, _SHORTEST_DRAFT_LIFE):
            unused.append(key)
    if not dry_run:
        holdings.store.delete(unused)
    return Removal(folder, len(unused), sum(entries[key].size for key in unused)) if unused else None
