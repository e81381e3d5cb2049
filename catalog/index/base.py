"""What the two indexes have in common: everything but the table of items and how it is searched.

Both have these tables, and statements here name their parameters `:like_this`.

    collection_documents(id, document)
    templates(number, family, body)          see documents.py
    properties(code, name, kind)             a short code for each property that any item has had
    collection_properties(collection, code)
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, Self

import orjson

from catalog.index import documents
from catalog.index.documents import Document
from catalog.index.query import Page, Search, Sort
from catalog.index.records import Codes, Kind, Record, Row, make_record
from ingest.errors import UsageError

if TYPE_CHECKING:
    from catalog.index.sql.statement import Statement
    from catalog.index.sql.terms import Dialect

INDEX_FORMAT = 1
BATCH = 500
"""Items to a transaction, so that a long load or walk holds up nobody."""

Key = tuple[str, str]
"""A collection and an item id."""


class Session(Protocol):
    """An open transaction."""

    def execute(self, statement: str, parameters: Mapping[str, Any] = ..., /) -> Any: ...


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
        with self._transaction(write=True) as session:
            self._write_collection(session, collection)

    def delete_collection(self, collection_id: str) -> None:
        """Remove a collection and its items."""
        for key in self.item_keys([collection_id]):
            self.delete_item(*key)
        with self._transaction(write=True) as session:
            self._delete_collection(session, collection_id)

    def get_collection(self, collection_id: str) -> dict[str, Any] | None:
        return next((found for found in self.collections() if found["id"] == collection_id), None)

    def collections(self) -> list[dict[str, Any]]:
        with self._transaction() as session:
            rows = session.execute("SELECT id, document FROM collection_documents").fetchall()
        return [orjson.loads(document) for _, document in sorted(rows)]

    def put_items(self, items: Iterable[Mapping[str, Any]]) -> None:
        """Add or replace items, given in their stored form. Their collection may come later."""
        records = map(make_record, items)
        while batch := {(each.collection, each.id): each for each in itertools.islice(records, BATCH)}:
            with self._transaction(write=True) as session:
                self._write_items(session, _make_rows(session, batch.values()))

    def delete_item(self, collection: str, item_id: str) -> None:
        with self._transaction(write=True) as session:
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
            return {name: list(kinds) for name, kinds in _read_codes(session, collection).items()}

    def search(self, search: Search) -> Page:
        from catalog.index.sql.statement import Statement  # Loads shapely, which most commands do without.

        with self._transaction() as session:
            statement = Statement(search, self._dialect(), _read_codes(session))
            # One more than the page holds tells whether another follows.
            rows = self._find(session, statement, search.limit + 1)
            page = rows[: search.limit]
            found = self._documents(session, [(row[0], row[1]) for row in page])
        return Page(found, statement.order.token(page[-1][2:]) if len(rows) > len(page) else None)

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
        from catalog.index.sql.statement import Statement

        with self._transaction() as session:
            statement = Statement(search, self._dialect(), _read_codes(session))
            return [(row[0], row[1]) for row in self._find(session, statement, search.limit)]

    def check(self) -> None:
        """Raise unless the database answers."""
        with self._transaction() as session:
            session.execute("SELECT count(*) FROM collection_documents").fetchall()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _documents(self, session: Session, keys: Sequence[Key]) -> list[Document]:
        stored = {(row[0], row[1]): row[2:] for row in self._read_bodies(session, keys)}
        decompressors = {}
        for number in {template for template, _ in stored.values()}:
            query = session.execute("SELECT body FROM templates WHERE number = :number", {"number": number})
            decompressors[number] = documents.decompressor(query.fetchone()[0])
        present = ((key, *stored[key]) for key in keys if key in stored)
        return [Document(*key, decompressors[template].decompress(body)) for key, template, body in present]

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
    def _transaction(self, write: bool = False) -> AbstractContextManager[Session]:
        """Readers see one state of the index throughout. Writers take turns."""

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
    def _dialect(self) -> Dialect: ...

    @abstractmethod
    def _find(self, session: Session, statement: Statement, count: int) -> list[tuple[Any, ...]]:
        """The first matches, in order: the collection, id and sort values of each."""


def _read_codes(session: Session, collection: str | None = None) -> Codes:
    query = "SELECT name, kind, code FROM properties"
    if collection is not None:
        query += " JOIN collection_properties USING (code) WHERE collection = :collection"
    codes: Codes = {}
    for name, kind, code in session.execute(query, {"collection": collection}).fetchall():
        codes.setdefault(name, {})[kind] = code
    return codes


def _make_rows(session: Session, records: Iterable[Record]) -> list[Row]:
    codes: dict[str, dict[tuple[str, Kind], str]] = {}
    compressors = {}
    rows = []
    for record in records:
        if record.collection not in codes:
            stored = _read_codes(session, record.collection)
            codes[record.collection] = {
                (name, kind): str(code) for name, kinds in stored.items() for kind, code in kinds.items()
            }
        known = codes[record.collection]
        for fact in sorted(record.facts.keys() - known.keys()):
            known[fact] = str(_register_property(session, record.collection, *fact))
        text, family = documents.encode(record.item), documents.family(record.item)
        if family not in compressors:
            number, template = _find_or_add_template(session, family, text)
            compressors[family] = number, documents.compressor(template)
        number, compressor = compressors[family]
        facts = {known[fact]: value for fact, value in record.facts.items()}
        rows.append(Row(record, facts, number, compressor.compress(text)))
    return rows


def _register_property(session: Session, collection: str, name: str, kind: Kind) -> int:
    values = {"collection": collection, "name": name, "kind": kind}
    session.execute(
        "INSERT INTO properties (name, kind) VALUES (:name, :kind) ON CONFLICT DO NOTHING", values
    )
    code = session.execute(
        "SELECT code FROM properties WHERE name = :name AND kind = :kind", values
    ).fetchone()
    session.execute(
        "INSERT INTO collection_properties VALUES (:collection, :code)", values | {"code": code[0]}
    )
    return code[0]


def _find_or_add_template(session: Session, family: str, text: bytes) -> tuple[int, bytes]:
    query = "SELECT number, body FROM templates WHERE family = :family"
    if found := session.execute(query, {"family": family}).fetchone():
        return found
    values = {"family": family, "body": documents.make_template(text)}
    session.execute("INSERT INTO templates (family, body) VALUES (:family, :body)", values)
    return session.execute(query, values).fetchone()
