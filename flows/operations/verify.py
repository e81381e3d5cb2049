"""Comparing store, index and ledger. It changes nothing, and is safe beside running workers."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from catalog.stac.collections import root_catalog
from catalog.stored import layout
from catalog.stored.documents import DamagedDocument, Held
from flows.copies import extents, walk
from flows.copies.examine import Key
from flows.copies.faults import REINDEX, diagnose
from flows.copies.locks import lock_collection
from flows.holdings import Holdings
from flows.operations.assets import file_faults
from flows.publish import waiting
from flows.wording import count_of
from ingest.landing.discovery import batches
from ingest.store import Inaccessible, Store

Json = dict[str, Any]


@dataclass
class Verification:
    items: int = 0
    files: int = 0
    differences: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        found = len(self.differences)
        verdict = count_of(found, "difference") if found else "ledger, store and index agree"
        return f"Checked {count_of(self.items, 'item')} with {count_of(self.files, 'file')}: {verdict}."


def verify(holdings: Holdings, *, checksums: bool = True) -> Verification:
    """Without `checksums` the assets' sizes are compared, and their content is not fetched."""
    result, unreadable = Verification(), list[str]()
    mismatch = holdings.mismatch()
    check = partial(_check_item, holdings, checksums, not holdings.is_of_first_format())
    covered: dict[str, bool] = {}
    for batch in batches(walk.each(check, walk.all_keys(holdings, unreadable), unreadable), 500):
        items = defaultdict(list)
        for live, differences in batch:
            result.differences += differences
            if live:
                result.items += 1
                result.files += len(live.receipt.files)
                items[live.item["collection"]].append(live.item)
        for name, own in items.items():
            covered[name] = covered.get(name, True) and _is_covered(holdings, name, own)
    try:
        result.differences += _check_collections(holdings, covered)
        result.differences += _check_waiting(holdings.store)
    except Inaccessible as error:
        unreadable.append(str(error))
    result.differences += [f"{each} Let Granary read it, and verify again." for each in unreadable]
    result.differences += [mismatch] if mismatch else []
    return result


def _check_item(
    holdings: Holdings, checksums: bool, needs_record: bool, key: Key
) -> tuple[Held | None, list[str]]:
    while True:
        copies, differences = diagnose(holdings, key, needs_record=needs_record)
        if not (live := copies.live):
            break
        entries = {entry.key: entry for entry in holdings.store.entries(f"{layout.item_folder(*key)}/")}
        read = live.receipt.files.keys() if checksums else frozenset()
        faults = list(file_faults(holdings.store, live, entries, read, validate=True))
        # It may have been replaced or removed, and then pruned, while its files were read.
        if not faults or diagnose(holdings, key, needs_record=needs_record)[0].live == live:
            differences += [f"{fault}. {_remedy(key, live)}" for fault in faults]
            break
    return live, [f"{'/'.join(key)}: {difference}" for difference in differences]


def _remedy(key: Key, live: Held) -> str:
    quoted = key[1].replace("'", "''")
    which = f"id = '{quoted}'"
    which = shlex.quote(which) if set(which) & set('"$`\\!') else f'"{which}"'
    return (
        f"Run `granary reprocess --all --collection {key[0]} --filter {which}`. "
        f"If {live.receipt.source.partition('!/')[0]} has moved, ingest it again with --force."
    )


def _is_covered(holdings: Holdings, name: str, items: list[Json]) -> bool:
    with suppress(Inaccessible):
        stored = extents.stored_collection(holdings, name)
        if stored and not extents.covers(stored, items):
            # An item may have been removed since it was read.
            live = (holdings.documents.published(name, item["id"]) for item in items)
            return extents.covers(stored, [found[0] for found in live if found])
    return True


def _check_collections(holdings: Holdings, covered: dict[str, bool]) -> Iterator[str]:
    documents, index = holdings.documents, holdings.index
    for name in sorted({*covered, *(each["id"] for each in index.collections())}):
        with holdings.ledger.database.transaction() as session:
            lock_collection(session, name)
            stored, indexed = extents.stored_collection(holdings, name), index.get_collection(name)
            is_in_use = indexed or session.rows("SELECT 1 FROM products WHERE collection = ? LIMIT 1", name)
        if is_in_use and not stored:
            yield f"{name}: the collection is missing from the store, or damaged. {REINDEX}"
        elif stored != indexed:
            yield f"{name}: the collection differs between the index and the store. {REINDEX}"
        elif not covered.get(name, True):
            yield f"{name}: the collection's extent leaves out some of its items. {REINDEX}"
    with holdings.ledger.database.transaction() as session:
        session.lock("root")
        root, names = None, documents.collection_ids()
        with suppress(DamagedDocument):
            root = documents.read(layout.CATALOG_KEY)
    if covered and root != root_catalog(names):
        yield f"{holdings.store.locate(layout.CATALOG_KEY)} is missing, damaged or out of date. {REINDEX}"


def _check_waiting(store: Store) -> Iterator[str]:
    for key, file in waiting.damaged(store):
        yield (
            f"The store's copy of {file.address if file else 'a file'}, which waits for its product, is lost "
            f"or damaged. Delete {store.locate(key)}, and ingest that file again with --force."
        )
