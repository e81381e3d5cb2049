"""Locks are taken in one order: delivery, item, acquisition, extent, collection, root."""

from flows.ledger.database import Session


def lock_item(session: Session, collection: str, item_id: str) -> None:
    session.lock(f"item {collection}/{item_id}")


def lock_acquisition(session: Session, collection: str, acquisition: str) -> None:
    session.lock(f"acquisition {collection}/{acquisition}")


def lock_extent(session: Session, collection: str, *, to_narrow: bool = False) -> None:
    """Any number of workers may rely on a collection's extent at once. Narrowing it waits for them all."""
    session.lock(f"extent {collection}", shared=not to_narrow)


def lock_collection(session: Session, collection: str) -> None:
    session.lock(f"collection {collection}")
