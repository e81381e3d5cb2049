"""The three places that hold an archive's state: store, index and ledger."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

from catalog.stored.documents import Documents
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

    def pair(self, *, adopt: bool = False) -> None:
        """Make sure that the three belong together. Or absent products would pass as published."""
        with self.ledger.database.transaction() as session:
            session.lock("store")
            identity = self.documents.identity()
            stored = session.rows("SELECT value FROM facts WHERE name = 'store'")
            must_match = not adopt and bool(session.rows("SELECT 1 FROM products LIMIT 1"))
            if stored != [(identity,)]:
                if must_match:
                    raise UsageError(
                        f"The ledger and the catalog describe another store than {self.store.location}, "
                        "or that one was emptied. Name the right store or a new home, "
                        "or run `granary reindex --force` to start from this one."
                    )
                session.rows(SET_FACT, "store", identity or self.documents.create())
        if must_match and not self.index.collections():
            raise UsageError(f"The catalog at {self.index.location} is empty. `granary reindex` fills it.")

    def close(self) -> None:
        self.ledger.close()
        if "index" in vars(self):
            self.index.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
