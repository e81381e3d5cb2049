"""The outcomes of products that are not published."""

from ingest.errors import IncompleteProduct, NotAProduct, ProductError
from ingest.outcome import Outcome, Status


def refused(source: str, error: ProductError, collection: str | None = None) -> Outcome:
    if isinstance(error, NotAProduct):
        return Outcome("ignored", source)
    status: Status = "incomplete" if isinstance(error, IncompleteProduct) else "failed"
    return Outcome(status, source, collection, error=str(error))


def removed(source: str, collection: str, item_id: str) -> Outcome:
    cause = "its item was removed; `granary ingest --force` brings it back"
    return Outcome("ignored", source, collection, item_id, error=str(ProductError(source, cause)))
