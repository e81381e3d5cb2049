"""Ingest from Python."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from granary.packages import require_own

if TYPE_CHECKING:
    from flows.outcome import Outcome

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
) -> list["Outcome"]:
    """Convert and publish the products in files, folders, archives or s3:// prefixes, like `granary ingest`.

    A setting that is left out comes from its GRANARY_ variable, or else has the command's default.
    A product that cannot be read raises nothing: its outcome has the status "failed".
    """
    require_own("flows")
    from flows.publish.ingestion import ingest_sources
    from flows.settings import Settings

    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    places = {"home": home, "store": store, "catalog": catalog}
    given = {name: os.fspath(place) for name, place in places.items() if place is not None}
    settings = Settings.resolve(**given, format=format, workers=workers)
    return list(ingest_sources([os.fspath(source) for source in listed], settings, force=force))
