"""Comparing store, index and ledger. It changes nothing, and is safe beside running workers."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from catalog.stored import layout
from catalog.stored.documents import DamagedDocument
from catalog.stored.receipts import Receipt
from flows.holdings import Holdings
from flows.ledger import products
from flows.ledger.database import Session
from flows.operations import STORE_THREADS
from flows.publish.commit import lock_acquisition, lock_collection, lock_item
from flows.wording import count_of
from ingest.checksums import checksum
from ingest.landing.discovery import batches
from ingest.missions import collections

_PIECE = 16 << 20
_REINDEX = "Run `granary reindex`."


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
    result = Verification()
    holdings.documents.identity()
    stored_collections = holdings.documents.collection_ids(collections())
    in_order = 0
    with ThreadPoolExecutor(STORE_THREADS) as threads:
        for collection in stored_collections:
            before = result.items
            for batch in batches(holdings.documents.item_ids(collection), 200):
                for checked in threads.map(partial(_check_item, holdings, checksums, collection), batch):
                    result.items += checked.items
                    result.files += checked.files
                    result.differences += checked.differences
                    in_order += bool(checked.items and not checked.differences)
            if result.items > before:
                result.differences += _check_collection(holdings, collection)
    places = (
        ("ledger", lambda: products.keys(holdings.ledger.database)),
        ("index", holdings.index.item_keys),
    )
    for place, keys in places:
        # Each item in order is in both, so an equal count leaves no room for others.
        if sum(1 for _ in keys()) != in_order:
            result.differences += _absent_from_store(holdings, place, keys())
    return result


def _check_item(holdings: Holdings, checksums: bool, collection: str, item_id: str) -> Verification:
    name = f"{collection}/{item_id}"
    try:
        if (item := holdings.documents.item(collection, item_id)) is None:
            return Verification()
        receipt = holdings.documents.receipt(item)
        with holdings.ledger.database.transaction(write=False) as session:
            differences = _compare_records(holdings, session, item, receipt)
        if differences:
            # A worker may be half-way through its commit. Wait for it, and look again.
            with holdings.ledger.database.transaction() as session:
                lock_item(session, collection, item_id)
                lock_acquisition(session, collection, receipt.acquisition)
                item, receipt = holdings.documents.published(collection, item_id) or (item, receipt)
                differences = _compare_records(holdings, session, item, receipt)
    except DamagedDocument as error:
        return Verification(1, 0, [f"{name}: {error} Ingest its source again with --force."])
    mend = f"Ingest {receipt.source.partition('!/')[0]} again with --force."
    differences += [f"{fault}. {mend}" for fault in _compare_files(holdings, item, receipt, checksums)]
    return Verification(1, len(receipt.files), [f"{name}: {difference}" for difference in differences])


def _compare_records(
    holdings: Holdings, session: Session, item: dict[str, Any], receipt: Receipt
) -> list[str]:
    key = item["collection"], item["id"]
    held = {
        "ledger": (products.revision(session, *key), receipt.revision),
        "index": (holdings.index.get_item(*key), item),
    }
    return [
        f"the {place} {'lacks it' if found is None else 'differs from the store'}. {_REINDEX}"
        for place, (found, expected) in held.items()
        if found != expected
    ]


def _compare_files(
    holdings: Holdings, item: dict[str, Any], receipt: Receipt, checksums: bool
) -> Iterator[str]:
    store, folder = holdings.store, layout.item_folder(item["collection"], item["id"])
    for key, asset in item["assets"].items():
        path = asset["href"].removeprefix("./")
        listed = receipt.files.get(path) or receipt.files.get(f"{path}/zarr.json")
        if not listed or asset.get("file:checksum", listed[1]) != listed[1]:
            yield f"its asset {key} is not the one in its receipt"
    sizes = {entry.key: entry.size for entry in store.entries(f"{folder}/")}
    for path, (size, expected) in receipt.files.items():
        key = f"{folder}/{path}"
        if key not in sizes:
            yield f"{path} is missing"
        elif sizes[key] != size:
            yield f"{path} has {sizes[key]:,} bytes, not {size:,}"
        elif (
            checksums
            and checksum(store.read(key, at, at + _PIECE) for at in range(0, size, _PIECE)) != expected
        ):
            yield f"{path} fails its checksum"


def _check_collection(holdings: Holdings, collection: str) -> list[str]:
    stored = None
    with holdings.ledger.database.transaction() as session, suppress(DamagedDocument):
        lock_collection(session, collection)
        stored = holdings.documents.read(layout.collection_key(collection))
        if stored and stored == holdings.index.get_collection(collection):
            return []
    fault = "differs between the index and the store" if stored else "is missing from the store, or damaged"
    return [f"{collection}: the collection {fault}. {_REINDEX}"]


def _absent_from_store(holdings: Holdings, place: str, keys: Iterable[tuple[str, str]]) -> Iterator[str]:
    for collection, item_id in keys:
        if not holdings.documents.has_item(collection, item_id):
            yield f"{collection}/{item_id}: the {place} has it and the store does not. {_REINDEX}"
