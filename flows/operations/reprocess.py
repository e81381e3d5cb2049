"""Converting again, from their sources, the items that an older conversion made."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from flows.holdings import Holdings
from flows.ledger import products
from flows.outcome import Outcome
from flows.publish.ingestion import side_by_side
from flows.publish.pipeline import Pipeline
from ingest.errors import UsageError
from ingest.missions import collections

Key = tuple[str, str]


def chosen(
    holdings: Holdings, names: Sequence[str] = (), cql2: str | None = None, *, current_too: bool = False
) -> list[Key]:
    """The outdated items of these collections, or of all, that pass the filter."""
    if mismatch := holdings.mismatch():
        raise UsageError(mismatch)
    known = collections()
    if unknown := set(names) - known.keys():
        raise UsageError(f"There is no collection {min(unknown)}. Choose from {', '.join(known)}.")
    if cql2 is not None and not cql2.strip():
        raise UsageError("The filter is empty. To take every outdated item, leave --filter out.")
    wanted = list(dict.fromkeys(names or known))
    keys = [
        (name, item_id)
        for name in wanted
        for item_id in products.ids_before(
            holdings.ledger.database, name, 2**31 - 1 if current_too else known[name].conversion
        )
    ]
    if cql2 is None:
        return keys
    matching = set(holdings.index.matching_keys(wanted, cql2))
    return [key for key in keys if key in matching]


def reprocess(pipeline: Pipeline, keys: Iterable[Key], *, current_too: bool = False) -> Iterator[Outcome]:
    """An outcome for each item. One whose source is gone is incomplete, and stays as it is."""
    return side_by_side(pipeline, (partial(pipeline.reprocess, *key, force=current_too) for key in keys))
