"""The three places that hold an archive's state: store, index and ledger."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

from catalog.stored import layout
from catalog.stored.documents import DamagedDocument, Documents
from flows.ledger import Ledger
from flows.ledger.schema import SET_FACT
from flows.settings import Settings
from ingest.errors import UsageError
from ingest.store import open_store

if TYPE_CHECKING:
    from catalog.index import Index


class Holdings:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.store = open_store(settings.store)
        self.documents = Documents(self.store)
        if not settings.uses_postgres and ("://" in settings.catalog or "password=" in settings.catalog):
            raise UsageError("The catalog must be the path of a SQLite file or a postgresql:// address.")
        self.ledger = Ledger(settings.ledger, settings.lease)

    @cached_property
    def index(self) -> "Index":
        from catalog.index import open_index

        return open_index(self.settings.catalog)

    def pair(self) -> None:
        """Make sure that the three belong together. Or absent products would pass as published."""
        with self.ledger.database.transaction() as session:
            session.lock("store")
            if mismatch := self.mismatch():
                raise UsageError(mismatch)
            identity = self.documents.identity() or self.documents.create()
            if identity != self.paired_with():
                session.rows(SET_FACT, "store", identity)
        if self.ledger.database.read("SELECT 1 FROM products LIMIT 1") and not self.index.collections():
            raise UsageError(f"The catalog at {self.index.location} is empty. `granary reindex` fills it.")

    def mismatch(self) -> str | None:
        """Why the ledger cannot be used with this store, and the remedy."""
        location, has_history = self.store.location, self.has_history()
        try:
            identity = self.documents.identity()
        except DamagedDocument as error:
            return f"{error} Run `granary reindex`."
        if identity and identity == self.paired_with():
            return None
        if not has_history:
            remedy = "Run `granary reindex` to take them in."
            is_full = self._has_item_folders()
            return f"{location} holds items that this ledger does not know. {remedy}" if is_full else None
        if self.knows_the_items():
            if not self.paired_with():
                return "The ledger has not taken in all of the store. Run `granary reindex`."
            return f"{self.store.locate(layout.MARKER_KEY)} is missing or damaged. Run `granary reindex`."
        return (
            f"The ledger and the catalog describe another store than {location}, or that one was emptied. "
            "Name the right store or a new home, or restore a backup, "
            "or run `granary reindex --force` to start from this one."
        )

    def adopt(self, identity: str | None) -> None:
        """Pair the ledger with the store, once every item has its record and its rows."""
        with self.ledger.database.transaction() as session:
            session.lock("store")
            session.rows(SET_FACT, "store", self.documents.create(identity))

    def paired_with(self) -> str | None:
        rows = self.ledger.database.read("SELECT value FROM facts WHERE name = 'store'")
        return rows[0][0] if rows else None

    def has_history(self) -> bool:
        read = self.ledger.database.read
        return bool(read("SELECT 1 FROM products LIMIT 1") or read("SELECT 1 FROM absences LIMIT 1"))

    def knows_the_items(self) -> bool:
        """True if the store has a revision or a removal that the ledger names. No other store would."""
        read = self.ledger.database.read
        named = [
            *read("SELECT collection, id, revision || '/' FROM products LIMIT 50"),
            *read("SELECT collection, id, name FROM absences LIMIT 50"),
        ]
        return any(any(self.store.entries("/".join(parts))) for parts in named)

    def is_of_first_format(self) -> bool:
        try:
            return (self.documents.marker() or {}).get("format") == 1
        except DamagedDocument:
            return False

    def _has_item_folders(self) -> bool:
        from ingest.missions import collections

        return any(
            any(self.documents.item_ids(name)) for name in self.documents.collection_ids(collections())
        )

    def close(self) -> None:
        self.ledger.close()
        if "index" in vars(self):
            self.index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
