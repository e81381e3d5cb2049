"""The documents in a store: items, their receipts and records, collections and the root."""

import json
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from catalog.stored import agreement, layout, records
from catalog.stored.receipts import Receipt
from catalog.stored.records import Record
from ingest.errors import GranaryError, UsageError
from ingest.store import Inaccessible, Store

Json = dict[str, Any]


class DamagedDocument(GranaryError):
    """A document in the store cannot be read."""


class Held(NamedTuple):
    item: Json
    receipt: Receipt
    removed: str | None
    """When it was removed, if it was. Its assets may then be gone."""

    @classmethod
    def of(cls, record: Record) -> "Held":
        assert record.receipt
        removed = f"{record.moment:%Y-%m-%dT%H:%M:%SZ}" if record.kind == "removed" else None
        return cls(record.item, Receipt.from_json(record.receipt.encode()), removed)


@dataclass(frozen=True)
class Stored:
    """What lies at the top of an item's folder, sound or not."""

    item: Json | None
    is_item_damaged: bool
    """Its JSON is there, and is not an item's."""
    records: list[Record]
    damaged_records: list[str]
    """Their names."""


class Documents:
    def __init__(self, store: Store) -> None:
        self.store = store

    def marker(self) -> Json | None:
        """The store's format and id. None if it is new."""
        marker = self.read(layout.MARKER_KEY)
        if marker is None:
            return None
        if not (isinstance(marker.get("format"), int) and isinstance(marker.get("id"), str)):
            raise DamagedDocument(f"{self.store.locate(layout.MARKER_KEY)} is damaged: it lacks a field.")
        if marker["format"] > layout.STORE_FORMAT:
            raise UsageError(
                f"{self.store.location} is in format {marker['format']}, from a later Granary. Upgrade."
            )
        return marker

    def identity(self) -> str | None:
        """The name that tells this store from others, wherever it is moved. None if it is new."""
        return (self.marker() or {}).get("id")

    def create(self, identity: str | None = None) -> str:
        """Mark the store as one of the current format."""
        identity = identity or secrets.token_hex(8)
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

    def receipt_text(self, item: Json) -> str | None:
        try:
            return self.store.read(layout.receipt_key(item)).decode(errors="replace")
        except FileNotFoundError:
            return None

    def stored(self, collection: str, item_id: str) -> Stored:
        folder, sound, damaged = layout.item_folder(collection, item_id), [], []
        for entry in list(self.store.entries(f"{folder}/{records.PREFIX}", recursive=False)):
            if records.NAME.fullmatch(name := entry.key[len(folder) + 1 :]):
                # A later record may replace it meanwhile. The item's JSON, read next, is then that one's.
                with suppress(FileNotFoundError):
                    record = Record.from_bytes(self.store.read(entry.key))
                    if record and (record.key, record.name) == ((collection, item_id), name):
                        sound.append(record)
                    else:
                        damaged.append(name)
        try:
            item = self.item(collection, item_id)
        except DamagedDocument:
            item = {}
        is_damaged = item is not None and not agreement.is_item(item, collection, item_id)
        return Stored(None if is_damaged else item, is_damaged, sound, damaged)

    def latest(self, known: Iterable[Record], copies: Sequence[Json | None]) -> Record | None:
        """The latest record, or one made from a later copy of the item that fits its receipt.

        Of two copies of one revision, the first is believed.
        """
        best = max((each for each in known if each.kind != "lost"), key=lambda r: r.moment, default=None)
        for copy in filter(None, copies):
            if is_later(copy, best):
                receipt = agreement.parsed_receipt(text := self.receipt_text(copy))
                if receipt and agreement.fits(copy, receipt):
                    best = Record("published", records.updated(copy), copy, text)
        return best

    def held(self, collection: str, item_id: str) -> Held | None:
        """What the store holds under an id, even if the item's JSON or receipt is lost, damaged or old."""
        stored = self.stored(collection, item_id)
        record = self.latest(stored.records, [stored.item])
        return Held.of(record) if record else None

    def published(self, collection: str, item_id: str) -> tuple[Json, Receipt] | None:
        """As `held`, unless it was removed. The item's version links may be out of date."""
        held = self.held(collection, item_id)
        return (held.item, held.receipt) if held and not held.removed else None

    def write_record(self, record: Record) -> None:
        key = f"{layout.item_folder(*record.key)}/{record.name}"
        self.store.write(key, record.to_bytes(), "application/gzip")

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
        except (DamagedDocument, Inaccessible):
            return False
        return bool(stored and stored.get("id") == folder and "item_assets" in stored)


def is_later(copy: Json, record: Record | None) -> bool:
    return record is None or (
        records.revision_of(copy) != records.revision_of(record.item)
        and records.updated(copy) > record.moment
    )
