"""The JSON documents in a store: items, receipts, collections and the root."""

import json
import secrets
from collections.abc import Iterable, Iterator
from typing import Any

from catalog.stored import layout
from catalog.stored.receipts import Receipt
from ingest.errors import GranaryError, UsageError
from ingest.store import Store

Json = dict[str, Any]


class DamagedDocument(GranaryError):
    """A document in the store cannot be read."""


class Documents:
    def __init__(self, store: Store) -> None:
        self.store = store

    def identity(self) -> str | None:
        """The name that tells this store from others, wherever it is moved. None if it is new."""
        marker = self.read(layout.MARKER_KEY)
        if marker and marker["format"] > layout.STORE_FORMAT:
            raise UsageError(
                f"{self.store.location} is in format {marker['format']}, from a later Granary. Upgrade."
            )
        return marker["id"] if marker else None

    def create(self) -> str:
        identity = secrets.token_hex(8)
        self.write(layout.MARKER_KEY, {"format": layout.STORE_FORMAT, "id": identity})
        return identity

    def read(self, key: str) -> Json | None:
        try:
            document = json.loads(self.store.read(key))
        except FileNotFoundError:
            return None
        except ValueError:
            document = None
        if not isinstance(document, dict):
            raise DamagedDocument(f"{self.store.locate(key)} is damaged: it is not a JSON object.")
        return document

    def write(self, key: str, document: Json) -> None:
        media_type = "application/geo+json" if document.get("type") == "Feature" else "application/json"
        self.store.write(key, json.dumps(document, allow_nan=False).encode(), media_type)

    def item(self, collection: str, item_id: str) -> Json | None:
        return self.read(layout.item_key(collection, item_id))

    def has_item(self, collection: str, item_id: str) -> bool:
        try:
            self.store.stat(layout.item_key(collection, item_id))
        except (FileNotFoundError, ValueError):
            return False
        return True

    def receipt(self, item: Json) -> Receipt:
        try:
            return Receipt.from_json(self.store.read(layout.receipt_key(item)))
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise DamagedDocument(f"The receipt of {item.get('id')} is missing or damaged.") from error

    def published(self, collection: str, item_id: str) -> tuple[Json, Receipt] | None:
        """The live item with its receipt. A damaged one counts as absent, so that ingesting mends it."""
        try:
            item = self.item(collection, item_id)
            return (item, self.receipt(item)) if item else None
        except DamagedDocument:
            return None

    def collection_ids(self, known: Iterable[str] = ()) -> list[str]:
        """The folders with a collection's document or a `known` name. Others may be anybody's."""
        names = set(known)
        return sorted(name for name in self.store.folders() if name in names or self._is_collection(name))

    def item_ids(self, collection: str) -> Iterator[str]:
        """The names of the item folders. One that a crash left may hold no item."""
        return self.store.folders(collection)

    def _is_collection(self, folder: str) -> bool:
        try:
            stored = self.read(layout.collection_key(folder))
        except DamagedDocument:
            return False
        return bool(stored and stored.get("id") == folder and "item_assets" in stored)
