"""What a worker is asked, and what it answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from catalog.stored.receipts import Receipt
from flows.outcome import Outcome
from flows.selection import Selection
from ingest.landing.delivery import Delivery
from ingest.recipe import Recipe


@dataclass(frozen=True)
class Job:
    delivery: Delivery
    store: str
    recipe: Recipe
    scratch: Path
    token: str
    """The lease's. It begins the name of each revision, which tells `prune` that they are in use."""
    force: bool
    selection: Selection
    timeout: float
    first: int = 0
    """Products before this one were answered by a worker that has since died."""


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
    based_on: str | None
    """The revision whose assets it uses, which must still be the live one."""


@dataclass(frozen=True)
class Skipped:
    """A product outside the selection."""


@dataclass(frozen=True)
class Postponed:
    """A fault that may pass. The rest of the delivery waits too."""

    error: str
    is_inaccessible: bool = False


Answer = Staged | Outcome | Skipped | Postponed
