"""What a worker is asked, and what it answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catalog.stored.documents import Held
from catalog.stored.receipts import Receipt
from flows.outcome import Outcome
from flows.publish.identity import Verdict
from flows.selection import Selection
from ingest.landing.delivery import Delivery
from ingest.recipe import Recipe
from ingest.store import Entry

REPROCESS = "reprocess"
"""Stands for the mission of a job that converts an item again. Its delivery names the item."""


def errand(collection: str, item_id: str) -> Delivery:
    return Delivery(collection, REPROCESS, item_id, (Entry(item_id, 0, "", 0),), collection=collection)


@dataclass(frozen=True)
class Job:
    delivery: Delivery
    store: str
    recipe: Recipe
    scratch: Path
    token: str
    """The lease's. It begins the name of each revision, which tells `prune` that they are in use."""
    force: str | None
    """Names the run, if it forces."""
    selection: Selection
    timeout: float
    first: int = 0
    """Products before this one were answered by a worker that has since died."""
    is_last_try: bool = False
    """A product that still exhausts the memory or ends its worker is then to blame."""


@dataclass(frozen=True)
class Began:
    """Sent before each product, so that a crash can be laid at its door."""

    number: int
    source: str


@dataclass(frozen=True)
class Progress:
    """Sent while bytes move to or from a bucket. The time limit counts from the last message."""


@dataclass(frozen=True)
class Staged:
    """An item whose assets are all in the store."""

    source: str
    item: dict[str, Any]
    receipt: Receipt
    verdict: Verdict
    based_on: str | None
    """The `state_of` the item when the verdict was reached. It must still hold."""
    family: frozenset[str] = frozenset()
    """The ids that the verdict took into account."""
    names: tuple[str, ...] = ()
    """The names under which other deliveries may be waiting for this product."""
    used: tuple[str, ...] = ()
    """The keys of waiting parts that are of no more use once the item is published."""

    @property
    def is_change(self) -> bool:
        return self.receipt.revision != self.based_on


def state_of(held: Held | None) -> str | None:
    return (f"removed {held.removed}" if held.removed else held.receipt.revision) if held else None


@dataclass(frozen=True)
class Skipped:
    """A product outside the selection."""


@dataclass(frozen=True)
class Postponed:
    """A fault that may pass. The rest of the delivery waits too."""

    error: str
    is_inaccessible: bool = False


Answer = Staged | Outcome | Skipped | Postponed
