"""The values at a point: of one item, and of every scene of a search."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import orjson
import shapely
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from catalog.access.quantities import Uncalibrated
from catalog.access.reading import Reading, pick, plan
from catalog.access.source import MissingBand, Source
from catalog.index.query import Sort
from catalog.web import limits
from catalog.web.lookup import COLLECTION_PATH, ITEM_PATH, Archive, Json, store_faults
from catalog.web.queries import BandQuery, Latitude, Longitude, SearchQuery
from catalog.web.tables import csv_response

_POINT_PATH = "/point/{lon},{lat}"
_COLUMNS = ("longitude", "latitude", "collection", "id", "datetime", "band", "wavelength", "value", "unit")
_NARROW_IT = "Name fewer bands, or narrow the search by datetime or filter."


class PointQuery(BandQuery):
    format: Literal["json", "csv"] | None = Field(None, description="By default, as the Accept header says.")
    f: Literal["json", "csv"] | None = Field(None, description="OGC's name for `format`.")


class SeriesQuery(PointQuery, SearchQuery):
    pass


def point_router(archive: Archive) -> APIRouter:
    router = APIRouter(tags=["Values"])

    @router.get(ITEM_PATH + _POINT_PATH, summary="Read the values at a point")
    @router.get(f"{ITEM_PATH}{_POINT_PATH}.csv", include_in_schema=False)
    @archive.quick
    def read_point(
        request: Request,
        collection_id: str,
        item_id: str,
        lon: Longitude,
        lat: Latitude,
        query: Annotated[PointQuery, Query()],
    ) -> Response:
        """`wavelength` is in nanometres. `value` is null for a fill, bad, saturated or masked pixel."""
        source = archive.scene(collection_id, item_id)
        readings, skipped = readings_of(source, query)
        values = _values(source, readings, lon, lat)
        if values is None:
            raise HTTPException(404, f"The point {lon},{lat} lies outside {item_id}.")
        about = {"longitude": lon, "latitude": lat, **_identity(source)}
        if _wants_csv(request, query):
            return csv_response(_COLUMNS, (about | row for row in values), item_id)
        notes = {"skipped": skipped} if skipped else {}
        return _json(about | notes_on(readings, query) | {"values": values} | notes)

    @router.get(COLLECTION_PATH + _POINT_PATH, summary="Read the time series of a search at a point")
    @router.get(f"{COLLECTION_PATH}{_POINT_PATH}.csv", include_in_schema=False)
    @archive.slow
    def read_series(
        request: Request,
        collection_id: str,
        lon: Longitude,
        lat: Latitude,
        query: Annotated[SeriesQuery, Query()],
    ) -> Response:
        """A row for each scene and band, oldest first. Superseded scenes are left out."""
        archive.collection(collection_id)
        search = archive.search(collection_id, query)
        search = replace(search, area=shapely.Point(lon, lat), sort=search.sort or (Sort("datetime"),))
        documents = list(itertools.islice(archive.matches(search), limits.MAX_SERIES_SCENES + 1))
        if len(documents) > limits.MAX_SERIES_SCENES:
            raise HTTPException(400, f"More than {limits.MAX_SERIES_SCENES:,} scenes match. {_NARROW_IT}")

        scenes, skipped = _plan_series((archive.source(document.item()) for document in documents), query)
        place = {"longitude": lon, "latitude": lat}
        rows = [
            _identity(source) | row | notes_on(readings, query)
            for source, readings in scenes
            for row in _values(source, readings, lon, lat) or ()
        ]
        if _wants_csv(request, query):
            return csv_response(_COLUMNS, (place | row for row in rows), f"{collection_id}_{lon}_{lat}")
        return _json(place | {"values": rows, "skipped": skipped})

    return router


def readings_of(
    source: Source, query: BandQuery, *, forgiving: bool = False
) -> tuple[list[Reading], list[Json]]:
    """The bands that can be given, and why each other cannot. A named band must be, unless `forgiving`."""
    readings, refusals = [], []
    for name in query.band_names or [None]:
        try:
            bands = source.select(None if name is None else [name])
        except MissingBand as refusal:
            bands = []
            refusals.append((name, refusal))
        for band in bands:
            try:
                with store_faults():
                    readings.append(plan(source, band, query.units or "auto", query.mask))
            except Uncalibrated as refusal:
                refusals.append((band.name, refusal))
    if refusals and not forgiving and (query.band_names or not readings):
        raise refusals[0][1]
    skipped = [{"id": source.id, "band": name, "reason": str(refusal)} for name, refusal in refusals]
    return list(dict.fromkeys(readings)), skipped


def notes_on(readings: Sequence[Reading], query: BandQuery) -> Json:
    """What a user should know before trusting the values."""
    notes: Json = {}
    if query.mask:
        notes["cloud_mask"] = next((reading.clouds.method for reading in readings if reading.clouds), None)
    if any(reading.band.image.grid is None for reading in readings):
        notes["placed_by"] = "corners"
    return notes


def _plan_series(
    sources: Iterable[Source], query: BandQuery
) -> tuple[list[tuple[Source, list[Reading]]], list[Json]]:
    """Everything is counted before any pixel is read."""
    scenes, skipped, count = [], [], 0
    for source in sources:
        readings, reasons = readings_of(source, query, forgiving=True)
        count += len(readings)
        if count > limits.MAX_SERIES_VALUES:
            raise HTTPException(
                400, f"The series has more than {limits.MAX_SERIES_VALUES:,} values. {_NARROW_IT}"
            )
        scenes += [(source, readings)] if readings else []
        skipped += reasons
    if skipped and not scenes:
        raise HTTPException(400, f"No scene at this point gives these bands. {skipped[0]['reason']}")
    return scenes, skipped


def _values(
    source: Source, readings: Sequence[Reading], longitude: float, latitude: float
) -> list[Json] | None:
    """None if no band has a pixel there."""
    with store_faults():
        values, has_pixel = pick(source.access, readings, np.array([longitude]), np.array([latitude]))
    rows = [
        {
            "band": reading.band.name,
            "wavelength": reading.band.nanometres,
            "value": value if math.isfinite(value) else None,
            "unit": reading.calibration.unit,
            "quantity": reading.calibration.quantity,
        }
        for reading, value in zip(readings, values[:, 0].tolist(), strict=True)
    ]
    return rows if has_pixel.any() else None


def _identity(source: Source) -> Json:
    return {"collection": source.collection, "id": source.id, "datetime": source.properties.get("datetime")}


def _wants_csv(request: Request, query: PointQuery) -> bool:
    if asked := query.format or query.f:
        return asked == "csv"
    return request.url.path.endswith(".csv") or request.headers.get("accept", "").startswith("text/csv")


def _json(content: Json) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")
