"""What the two indexes have in common: everything but the table of items and how it is searched.

Both have these tables, and statements here name their parameters `:like_this`.

    collection_documents(id, document)
    templates(number, family, body)          see documents.py
    properties(code, name, kind)             a short code for each property that any item has had
    collection_properties(collection, code)
"""

from __future__ import annotations

import itertools
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import orjson

from catalog.index import documents
from catalog.index.access import Denied, needs_upgrade
from catalog.index.counts import Counts
from catalog.index.documents import Document
from catalog.index.query import SEARCH_SECONDS, OldIndex, Page, Search, Sort
from catalog.index.records import Kind, Record, Row, Value, make_record
from catalog.index.registry import Session, Unprepared, coded_facts, make_rows, read_codes, register
from ingest.errors import GranaryError, TransientError, UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

log = logging.getLogger(__name__)

INDEX_FORMAT = 2
"""2 adds the members of arrays, and the outlines from which items are counted."""
BATCH = 500
"""Items to a transaction, so that a long load or walk holds up nobody."""

Key = tuple[str, str]
"""A collection and an item id."""


class DamagedEntry(GranaryError):
    """The index's copy of an item cannot be read. Putting the item again mends it."""


def check_format(found: int, location: str) -> None:
    if found > INDEX_FORMAT:
        raise UsageError(
            f"The index at {location} has format {found}, and this Granary reads up to {INDEX_FORMAT}. "
            "Upgrade Granary, or name a new catalog and run `granary reindex`."
        )


class Index(ABC):
    """Safe across threads and processes. Faults that may pass raise `TransientError`."""

    location: str
    """The path or address, with no password."""

    def put_collection(self, collection: Mapping[str, Any]) -> None:
        with self._writing(alone=True) as session:
            self._write_collection(session, collection)

    def delete_collection(self, collection_id: str) -> None:
        """Remove a collection and its items."""
        for key in self.item_keys([collection_id]):
            self.delete_item(*key)
        with self._writing(alone=True) as session:
            self._delete_collection(session, collection_id)

    def get_collection(self, collection_id: str) -> dict[str, Any] | None:
        if "\0" in collection_id:
            return None
        with self._transaction() as session:
            query = "SELECT document FROM collection_documents WHERE id = :id"
            found = session.execute(query, {"id": collection_id}).fetchone()
        return orjson.loads(found[0]) if found else None

    def collections(self) -> list[dict[str, Any]]:
        with self._transaction() as session:
            rows = session.execute("SELECT id, document FROM collection_documents").fetchall()
        return [orjson.loads(document) for _, document in sorted(rows)]

    def put_items(self, items: Iterable[Mapping[str, Any]]) -> None:
        """Add or replace items, given in their stored form. Their collection may come later."""
        records = map(make_record, items)
        while batch := {(each.collection, each.id): each for each in itertools.islice(records, BATCH)}:
            self._put([batch[key] for key in sorted(batch)])  # In one order, or two writers could deadlock.

    def _put(self, records: Sequence[Record]) -> None:
        for _ in range(3):
            with suppress(Unprepared), self._writing() as session:
                return self._write_items(session, make_rows(session, records))
            # Only the first items of their kind come here.
            with self._writing(alone=True) as session:
                register(session, records)
                self._make_room(session, records)
        raise TransientError(f"The index at {self.location} kept changing while items were being put.")

    def is_searchable(self, item: Mapping[str, Any]) -> bool:
        """Whether searches see just what `put_items` would have them see of this item."""
        record = make_record(item)
        with self._transaction() as session:
            if not self._is_current(session):  # Its upgrade works every row out afresh.
                return True
            try:
                return self._holds(
                    session, record, coded_facts(record, read_codes(session, record.collection))
                )
            except Unprepared:
                return False

    def delete_item(self, collection: str, item_id: str) -> None:
        with self._writing() as session:
            self._delete_item(session, (collection, item_id))

    def get_document(self, collection: str, item_id: str) -> Document | None:
        if "\0" in collection + item_id:
            return None
        with self._transaction() as session:
            return next(iter(self._documents(session, [(collection, item_id)])), None)

    def get_item(self, collection: str, item_id: str) -> dict[str, Any] | None:
        document = self.get_document(collection, item_id)
        return None if document is None else document.item()

    def item_keys(self, collections: Sequence[str] = ()) -> Iterator[Key]:
        """The collection and id of each item, in order. The index may be changed meanwhile."""
        with self._transaction() as session:
            filled = self._filled_collections(session)
        for collection in sorted(name for name in filled if not collections or name in collections):
            ids = [""]
            while ids:
                with self._transaction() as session:
                    ids = self._ids_after(session, collection, ids[-1])
                yield from ((collection, item_id) for item_id in ids)

    def iter_items(self, collections: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
        keys = self.item_keys(collections)
        while batch := list(itertools.islice(keys, BATCH)):
            with self._transaction() as session:
                found = self._documents(session, batch)
            yield from (document.item() for document in found)

    def property_kinds(self, collection: str | None = None) -> dict[str, list[Kind]]:
        """The kinds of value that each property has had, in one collection or in any."""
        with self._transaction() as session:
            return {name: list(kinds) for name, kinds in read_codes(session, collection).items()}

    def search(self, search: Search) -> Page:
        with self._transaction() as session:
            statement = self._statement(session, search)
            # One more than the page holds tells whether another follows.
            rows = self._find(session, statement, search.limit + 1)
            page = rows[: search.limit]
            found = self._documents(session, [(row[0], row[1]) for row in page])
        return Page(found, statement.order.token(page[-1][2:]) if len(rows) > len(page) else None)

    @contextmanager
    def counts(self, search: Search, seconds: float = SEARCH_SECONDS) -> Iterator[Counts]:
        """Of all that match, whatever the page and order. Raises `SlowSearch` once `seconds` have passed."""
        deadline = time.monotonic() + seconds
        with self._transaction() as session:
            statement = self._statement(session, replace(search, sort=(), token=None), to_count=True)
            if not statement.dialect.is_current:
                raise OldIndex("Counts")
            yield Counts(
                partial(self._count, session, statement, deadline), statement.dialect.columns["datetime"]
            )

    def matching_keys(self, collections: Sequence[str] = (), cql2: str | None = None) -> Iterator[Key]:
        """As `item_keys`, for the items that pass a filter in CQL2 text or JSON, if one is given."""
        if cql2 is None:
            yield from self.item_keys(collections)
            return
        from catalog.index.cql2_text import read_filter

        search = Search(filter=read_filter(cql2), sort=(Sort("id"),), limit=BATCH)
        self._first_keys(replace(search, ids=("",)))  # Refuses a bad filter even if there is no item.
        # By batches of ids, so that no one search has to read a whole catalog within its time limit.
        for collection, keys in itertools.groupby(self.item_keys(collections), key=lambda key: key[0]):
            while ids := tuple(item_id for _, item_id in itertools.islice(keys, BATCH)):
                yield from self._first_keys(replace(search, collections=(collection,), ids=ids))

    def _first_keys(self, search: Search) -> list[Key]:
        with self._transaction() as session:
            statement = self._statement(session, search)
            return [(row[0], row[1]) for row in self._find(session, statement, search.limit)]

    def check(self) -> None:
        """Raise unless the database answers."""
        with self._transaction() as session:
            session.execute("SELECT count(*) FROM collection_documents").fetchall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _is_current(self, session: Session) -> bool:
        """Asked each time, because the index may be upgraded or replaced while it is open."""
        found = self._format(session)
        check_format(found, self.location)
        return found == INDEX_FORMAT

    @contextmanager
    def _writing(self, alone: bool = False) -> Iterator[Session]:
        """`alone` waits for others who ask for it, though not for those who only write items."""
        with self._transaction(write=True, alone=alone) as session:
            if not self._is_current(session):
                raise Denied(needs_upgrade(f"The index at {self.location}"))
            yield session

    def _statement(self, session: Session, search: Search, to_count: bool = False) -> Statement:
        from catalog.index.sql.statement import Statement  # Loads shapely, which most commands do without.

        return Statement(search, self._dialect(self._is_current(session), to_count), read_codes(session))

    def _documents(self, session: Session, keys: Sequence[Key]) -> list[Document]:
        stored = {(row[0], row[1]): row[2:] for row in self._read_bodies(session, keys)}
        decompressors, found = {}, []
        for key in (key for key in keys if key in stored):
            number, body = stored[key]
            try:
                if number not in decompressors:
                    query = session.execute("SELECT body FROM templates WHERE number = :n", {"n": number})
                    decompressors[number] = documents.decompressor(query.fetchone()[0])
                found.append(Document(*key, decompressors[number].decompress(body)))
            except documents.DAMAGE as error:
                raise DamagedEntry(
                    f"The index's copy of {key[0]}/{key[1]} is damaged. Run `granary reindex`."
                ) from error
        return found

    def _rework_rows(self, session: Session) -> None:
        """For an upgrade: work out again, from each item's document, what searches see of it."""
        for collection in sorted(self._filled_collections(session)):
            log.info("Upgrading the index of %s. Other commands wait for this.", collection)
            ids = [""]
            while ids := self._ids_after(session, collection, ids[-1]):
                found = self._sound_documents(session, [(collection, each) for each in ids])
                records = [make_record(document.item()) for document in found]
                register(session, records)
                codes = read_codes(session, collection)
                self._write_searched(session, [(each, coded_facts(each, codes)) for each in records])

    def _sound_documents(self, session: Session, keys: Sequence[Key]) -> list[Document]:
        try:
            return self._documents(session, keys)
        except DamagedEntry as error:
            if len(keys) == 1:
                log.warning("%s", error)
                return []
        return [document for key in keys for document in self._sound_documents(session, [key])]

    def _make_room(self, session: Session, records: Sequence[Record]) -> None:  # noqa: B027
        """Make whatever else `_write_items` found missing when it raised `Unprepared`."""

    def _write_collection(self, session: Session, collection: Mapping[str, Any]) -> None:
        session.execute(
            "INSERT INTO collection_documents VALUES (:id, :document) "
            "ON CONFLICT (id) DO UPDATE SET document = excluded.document",
            {"id": collection["id"], "document": documents.dump(collection).decode()},
        )

    def _delete_collection(self, session: Session, collection_id: str) -> None:
        session.execute("DELETE FROM collection_documents WHERE id = :id", {"id": collection_id})
        session.execute("DELETE FROM collection_properties WHERE collection = :id", {"id": collection_id})

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _transaction(self, write: bool = False, alone: bool = False) -> AbstractContextManager[Session]:
        """Readers see one state of the index throughout."""

    @abstractmethod
    def _format(self, session: Session) -> int: ...

    @abstractmethod
    def _write_searched(self, session: Session, rows: Sequence[tuple[Record, dict[str, Value]]]) -> None:
        """Renew the facts and outlines of items that are there."""

    @abstractmethod
    def _holds(self, session: Session, record: Record, facts: dict[str, Value]) -> bool: ...

    @abstractmethod
    def _write_items(self, session: Session, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def _delete_item(self, session: Session, key: Key) -> None: ...

    @abstractmethod
    def _read_bodies(self, session: Session, keys: Sequence[Key]) -> Iterable[tuple[str, str, int, bytes]]:
        """The collection, id, template and body of those items that exist, in any order."""

    @abstractmethod
    def _filled_collections(self, session: Session) -> list[str]: ...

    @abstractmethod
    def _ids_after(self, session: Session, collection: str, item_id: str) -> list[str]:
        """The next `BATCH` ids of a collection."""

    @abstractmethod
    def _dialect(self, is_current: bool, to_count: bool) -> Dialect: ...

    @abstractmethod
    def _find(self, session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        """The first matches, in order: the collection, id and sort values of each."""

    @abstractmethod
    def _count(
        self, session: Session, statement: Statement, deadline: float, columns: str, clauses: str
    ) -> list[tuple[Any, ...]]:
        """See `counts.Select`."""
