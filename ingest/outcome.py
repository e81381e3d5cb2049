"""What became of one product.

It is public, and lies outside `flows` so that `from granary import *` works beside a user's own flows.py.
"""

from dataclasses import dataclass
from typing import Literal

Status = Literal["published", "unchanged", "incomplete", "failed", "ignored"]


@dataclass(frozen=True)
class Outcome:
    """What became of one product, as `granary ingest --json` prints it.

    Example:
        ```python
        outcomes = granary.ingest("granary-data/landing/avnir", home="my-archive", workers=1)
        failures = [outcome.error for outcome in outcomes if outcome.status == "failed"]
        ```
    """

    status: Status
    """`"incomplete"` means that a required file has not arrived, and `"ignored"` that it is no product."""
    source: str
    """The absolute path or s3:// address of the product's main file."""
    collection: str | None = None
    id: str | None = None
    item: str | None = None
    """The absolute path or s3:// address of the item's JSON."""
    error: str | None = None
    """For a failed or incomplete product, a sentence that names the file and the cause."""
