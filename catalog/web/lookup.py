"""The step that every data route starts with: from an address to catalogued items, and to their pixels."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fastapi import HTTPException

from catalog.access.files import Access
from catalog.access.source import Source
from catalog.index import Index
from catalog.index.documents import Document
from catalog.index.query import Search
from catalog.stored import layout
from catalog.web.queries import SearchQuery
from catalog.web.workload import Lane
from ingest.errors import TransientError
from ingest.store.base import Store

log = logging.getLogger(__name__)

COLLECTION_PATH = "/collections/{collection_id}"
ITEM_PATH = COLLECTION_PATH + "/items/{item_id}"
WORLD = (-180.0, -90.0, 180.0, 90.0)

Json = dict[str, Any]
ReadSearch = Callable[[Mapping[str, Any]], Search]
"""From the parameters of GET /search."""

_FIRST_PAGE = 12
_LARGEST_PAGE = 500


def catalogued_item(index: Index, collection_id: str, item_id: str) -> Json:
    # PostgreSQL refuses to compare text that holds a NUL.
    item = None if "\0" in collection_id + item_id else index.get_item(collection_id, item_id)
    if item is None:
        raise HTTPException(404, f"There is no item {item_id!r} in the collection {collection_id!r}.")
    return item


@contextmanager
def store_faults() -> Iterator[None]:
    try:
        yield
    except TransientError as error:
        # The message names the store's location, which is for the operator only.
        log.warning("%s", error)
        raise HTTPException(
            502, "An image could not be read from the store. The server's log says which."
        ) from error


class Archive:
    """What the routes that read pixels share."""

    def __init__(self, index: Index, store: Store, read_search: ReadSearch) -> None:
        self._index, self._store, self._read_search = index, store, read_search
        self._access = Access()
        self.quick = Lane("pictures", threads=4)
        self.slow = Lane("extracts", threads=2)

    def collection(self, collection_id: str) -> Json:
        collection = self._index.get_collection(collection_id)
        if collection is None:
            raise HTTPException(404, f"There is no collection {collection_id!r}.")
        return collection

    def collection_of(self, source: Source) -> Json:
        """An item may be indexed before its collection."""
        return self._index.get_collection(str(source.collection)) or {}

    def scene(self, collection_id: str, item_id: str) -> Source:
        return self.source(catalogued_item(self._index, collection_id, item_id))

    def source(self, item: Json) -> Source:
        source = Source(
            item, self._store.locate(layout.item_key(item["collection"], item["id"])), self._access
        )
        with store_faults():
            _ = source.bands  # Those of a swath are read from the store.
        return source

    def search(self, collection_id: str, query: SearchQuery) -> Search:
        """The current scenes that the query asks for."""
        parameters = {
            "collections": [collection_id],
            "datetime": query.datetime,
            "filter": query.filter,
            "filter-lang": query.filter_lang,
            "ids": query.ids and query.ids.split(","),
            "sortby": query.sortby and query.sortby.split(","),
        }
        search = self._read_search(parameters).current()
        if not query.bbox:
            return search
        # As a filter, because the search's area is for the tile or the point.
        meets = {"op": "s_intersects", "args": [{"property": "geometry"}, {"bbox": parse_box(query.bbox)}]}
        return replace(search, filter={"op": "and", "args": [search.filter, meets]})

    def matches(self, search: Search) -> Iterator[Document]:
        """Every match in order. Pages grow, because most callers stop after a few items."""
        search = replace(search, limit=_FIRST_PAGE)
        while True:
            documents, token = self._index.search(search)
            yield from documents
            if token is None:
                return
            search = replace(search, token=token, limit=min(4 * search.limit, _LARGEST_PAGE))


def parse_box(text: str) -> list[float]:
    try:
        west, south, east, north = map(float, text.split(","))
        if abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90:
            return [west, south, east, north]
    except ValueError:
        pass
    raise HTTPException(400, f"A box is west,south,east,north in degrees, not {text!r}.")
