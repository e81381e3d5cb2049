"""Ingest from Python."""

import os
from collections.abc import Iterable
from typing import Literal

from granary.packages import require_own
from ingest.outcome import Outcome

Location = str | os.PathLike[str]


def ingest(
    sources: Location | Iterable[Location],
    *,
    home: Location | None = None,
    store: Location | None = None,
    catalog: Location | None = None,
    format: Literal["auto", "cog", "zarr"] | None = None,
    workers: int | None = None,
    force: bool = False,
) -> list[Outcome]:
    """Convert and publish products, like `granary ingest`.

    A setting that is left out comes from its GRANARY_ variable, or else has the command's default.

    Args:
        sources: Files, folders, archives or s3:// prefixes.
        home: The folder that holds the ledger and, by default, the store and the index.
        store: The folder or s3:// prefix that gets the assets and items.
        catalog: The index: a SQLite file or a PostgreSQL address.
        format: `"cog"` or `"zarr"` for every image, or `"auto"` for what suits each.
        workers: How many products are converted at once.
        force: Convert products again that are published already.

    Returns:
        An outcome for each product. One that cannot be read raises nothing: its status is `"failed"`.

    Raises:
        UsageError: A source does not exist, or a setting cannot work.
        TransientError: The store or the index did not answer.

    Example:
        ```python
        for outcome in granary.ingest("granary-data/landing/avnir", home="my-archive", workers=1):
            print(outcome.status, outcome.item or outcome.error)
        ```
    """
    require_own("flows")
    from flows.publish.ingestion import ingest_sources
    from flows.settings import Settings

    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    places = {"home": home, "store": store, "catalog": catalog}
    given = {name: os.fspath(place) for name, place in places.items() if place is not None}
    settings = Settings.resolve(**given, format=format, workers=workers)
    return list(ingest_sources([os.fspath(source) for source in listed], settings, force=force))
