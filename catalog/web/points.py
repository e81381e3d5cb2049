"""The values at a point: of one item, and of every scene of a search."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import orjson
import shapely
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from catalog.access.reading import pick
from catalog.access.source import MissingBand, Source
from catalog.index.query import Search, Sort
from catalog.web import limits
from catalog.web.lookup import COLLECTION_PATH, ITEM_PATH, Archive, Json, store_faults
from catalog.web.queries import BandQuery, Latitude, Longitude, SearchQuery
from catalog.web.selection import Selected, notes_on, select, select_in_item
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
        bands = select_in_item(source, query)
        values = _values(source, bands, lon, lat)
        if values is None:
            raise HTTPException(404, f"The point {lon},{lat} lies outside {item_id}.")
        about = {"longitude": lon, "latitude": lat, **_identity(source)}
        if _wants_csv(request, query):
            return csv_response(_COLUMNS, (about | row for row in values), item_id)
        return _json(about | notes_on(bands, query) | {"values": values})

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
        sources = _series_scenes(archive, search, query)
        rows = []
        for source, bands in zip(sources, select(sources, query) if sources else (), strict=True):
            about, notes = _identity(source), notes_on(bands, query)
            rows += [about | row | notes for row in _values(source, bands, lon, lat) or ()]
        place = {"longitude": lon, "latitude": lat}
        if _wants_csv(request, query):
            return csv_response(_COLUMNS, (place | row for row in rows), f"{collection_id}_{lon}_{lat}")
        return _json(place | {"values": rows})

    return router


def _series_scenes(archive: Archive, search: Search, query: BandQuery) -> list[Source]:
    """Everything is counted before any pixel is read."""
    documents = list(itertools.islice(archive.matches(search), limits.MAX_SERIES_SCENES + 1))
    if len(documents) > limits.MAX_SERIES_SCENES:
        raise HTTPException(400, f"More than {limits.MAX_SERIES_SCENES:,} scenes match. {_NARROW_IT}")
    sources, count = [], 0
    for document in documents:
        sources.append(source := archive.source(document.item()))
        for name in query.band_names or [None]:
            with contextlib.suppress(MissingBand):
                count += len(source.measured if name is None else source.find(name))
        if count > limits.MAX_SERIES_VALUES:
            raise HTTPException(
                400, f"The series has more than {limits.MAX_SERIES_VALUES:,} values. {_NARROW_IT}"
            )
    return sources


def _values(
    source: Source, bands: Sequence[Selected], longitude: float, latitude: float
) -> list[Json] | None:
    """None if the point is beside the scene. A gap within its footprint has rows with no value."""
    readings = [each.reading for each in bands if each.reading]
    with store_faults():
        values, has_pixel = pick(source.access, readings, np.array([longitude]), np.array([latitude]))
    outline = source.item.get("geometry")
    is_within = outline and shapely.intersects_xy(shapely.geometry.shape(outline), longitude, latitude)
    if not (is_within or has_pixel.any()):
        return None
    found = (value if math.isfinite(value) else None for value in values[:, 0].tolist())
    return [
        {
            "band": each.name,
            "wavelength": each.band.nanometres,
            "value": next(found) if each.reading else None,
            "unit": each.unit,
            "quantity": each.quantity,
        }
        | ({"reason": each.reason} if each.reason else {})
        for each in bands
    ]


def _identity(source: Source) -> Json:
    return {"collection": source.collection, "id": source.id, "datetime": source.properties.get("datetime")}


def _wants_csv(request: Request, query: PointQuery) -> bool:
    if asked := query.format or query.f:
        return asked == "csv"
    return request.url.path.endswith(".csv") or request.headers.get("accept", "").startswith("text/csv")


def _json(content: Json) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")
