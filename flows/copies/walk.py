"""Going through every item that any of store, index and ledger knows."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

from catalog.stored import layout
from flows.copies.examine import Copies, Key, examine
from flows.copies.locks import lock_item
from flows.copies.mend import note_absences, secure_store
from flows.holdings import Holdings
from flows.ledger import absences, products
from flows.ledger.database import Session
from ingest.landing.discovery import batches
from ingest.missions import collections
from ingest.store import Inaccessible

T = TypeVar("T")

STORE_THREADS = 8
"""Requests to the store that an operation has under way."""
_BATCH = 100


def stored_keys(holdings: Holdings, unreadable: list[str]) -> Iterator[Key]:
    """Of the item folders. The folders that cannot be listed are added to `unreadable`, as sentences."""
    for collection in holdings.documents.collection_ids(collections()):
        try:
            yield from ((collection, item_id) for item_id in holdings.documents.item_ids(collection))
        except Inaccessible as error:
            unreadable.append(str(error))


def all_keys(holdings: Holdings, unreadable: list[str]) -> Iterator[Key]:
    database, seen = holdings.ledger.database, set()
    places = products.keys(database), absences.keys(database), holdings.index.item_keys()
    for key in chain(stored_keys(holdings, unreadable), *places):
        if hash(key) not in seen and all(map(layout.can_be_id, key)):
            seen.add(hash(key))
            yield key


def each(action: Callable[[Key], T], keys: Iterator[Key], unreadable: list[str]) -> Iterator[T]:
    """An action's result for each item, side by side. An item that cannot be read does not stop the rest."""

    def attempt(key: Key) -> list[T]:
        try:
            return [action(key)]
        except Inaccessible as error:
            unreadable.append(f"{'/'.join(key)}: {error}")
            return []

    with ThreadPoolExecutor(STORE_THREADS) as threads:
        for batch in batches(keys, _BATCH):
            yield from chain.from_iterable(threads.map(attempt, batch))


def secure_all(
    holdings: Holdings,
    unreadable: list[str],
    then: Callable[[Session, list[Copies]], None] = lambda *_: None,
    look: Callable[[Copies], Copies] = lambda copies: copies,
) -> None:
    """Give every item its records. `then` gets each batch while it is still locked.

    `look` may change what was found before it is written.
    """
    database = holdings.ledger.database

    def secured(key: Key) -> Copies:
        with database.transaction(write=False) as session:
            copies = look(examine(holdings, session, key, thorough=True))
        secure_store(holdings, copies)
        return copies

    for batch in batches(all_keys(holdings, unreadable), _BATCH):
        with database.transaction() as session:
            for key in sorted(batch):
                lock_item(session, *key)
            found = list(each(secured, iter(batch), unreadable))
            for copies in found:
                note_absences(session, copies)
            then(session, found)
