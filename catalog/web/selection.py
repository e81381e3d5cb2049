"""The bands that a request for values means in each scene: those that `granary.sample` would read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import HTTPException

from catalog.access.bands import StoredBand
from catalog.access.quantities import Uncalibrated
from catalog.access.reading import Reading, plan
from catalog.access.request import NOT_TESTED, Request
from catalog.access.source import MissingBand, Source, unit_of
from catalog.web.lookup import store_faults
from catalog.web.queries import BandQuery
from ingest.errors import UsageError


@dataclass(frozen=True)
class Selected:
    asked: str
    """The name in the request, or else the asset's key."""
    name: str
    """`asked`, unless that is a cube."""
    band: StoredBand
    quantity: str
    reading: Reading | None
    reason: str | None = None
    """Why there is no reading."""

    @property
    def unit(self) -> str:
        return unit_of(self.band, self.quantity)


def select(sources: Sequence[Source], query: BandQuery) -> list[list[Selected]]:
    """For each scene, its bands in the order asked, or else by wavelength."""
    units, names = query.units or "auto", query.band_names
    try:
        choice = Request(sources, units, query.mask).choose(names or None)
    except MissingBand:
        raise
    except UsageError as error:
        raise HTTPException(400, str(error)) from error

    def selected(source: Source, asked: str, band: StoredBand, is_alone: bool) -> Selected:
        known = asked, asked if is_alone else band.name, band, source.quantity(band, units)
        try:
            with store_faults():
                return Selected(*known, plan(source, band, units, query.mask))
        except Uncalibrated as refusal:
            return Selected(*known, None, str(refusal))

    scenes = [
        [
            selected(source, asked, band, len(bands[at]) == 1)
            for asked, bands in choice.items()
            for band in bands[at]
        ]
        for at, source in enumerate(sources)
    ]
    return (
        scenes
        if len(names) > 1
        else [sorted(scene, key=lambda each: each.band.wavelength or 0) for scene in scenes]
    )


def select_in_item(source: Source, query: BandQuery) -> list[Selected]:
    """An item must have every band that is named."""
    source.select(query.band_names or None)
    return select([source], query)[0]


def notes_on(bands: Sequence[Selected], query: BandQuery) -> dict[str, Any]:
    """What a user should know before trusting the values."""
    notes = {}
    if query.mask:
        methods = (each.reading.clouds.method for each in bands if each.reading and each.reading.clouds)
        notes["cloud_mask"] = next(methods, NOT_TESTED)
    if any(each.band.image.grid is None for each in bands):
        notes["placed_by"] = "corners"
    return notes
