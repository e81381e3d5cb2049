"""A calibrated, north-up piece of an item, as a COG or NetCDF."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, BinaryIO, Literal

import numpy as np
import shapely
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from catalog.access.placement import is_geographic
from catalog.access.reading import Reading, paint
from catalog.access.source import Source
from catalog.index.sql import shapes
from catalog.web import limits
from catalog.web.assets import PIECE_BYTES
from catalog.web.clip_files import Clip, write_cog, write_netcdf
from catalog.web.lookup import ITEM_PATH, Archive, parse_box, store_faults
from catalog.web.pictures.frames import own_projection
from catalog.web.queries import BandQuery
from catalog.web.selection import notes_on, select_in_item
from catalog.web.tables import attachment
from ingest.geometry.grid import Grid, transformer

_FORMATS = {
    "tif": (write_cog, "image/tiff; application=geotiff; profile=cloud-optimized"),
    "nc": (write_netcdf, "application/netcdf"),
}
_LONGEST_DEGREES = 60
_SMALLER = "Ask for a smaller box, fewer bands or a coarser resolution."


class ClipQuery(BandQuery):
    resolution: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="A pixel's side, in the projection's units. By default, that of the finest band.",
    )


def clip_router(archive: Archive) -> APIRouter:
    router = APIRouter(prefix=ITEM_PATH, tags=["Values"])

    @router.get("/bbox/{box}.{suffix}", summary="Download a calibrated clip", response_class=Response)
    @archive.slow
    def read_clip(
        request: Request,
        collection_id: str,
        item_id: str,
        box: str,
        suffix: Literal["tif", "nc"],
        query: Annotated[ClipQuery, Query()],
    ) -> Response:
        """`box` is west,south,east,north in degrees. The clip is north-up in the item's own projection."""
        bbox, source = parse_box(box), archive.scene(collection_id, item_id)
        bands = select_in_item(source, query)
        reasons = [each.reason for each in bands if each.reason]
        if reasons and (query.bands or len(reasons) == len(bands)):
            raise HTTPException(400, reasons[0])
        notes = notes_on(bands, query) | ({"left_out": " ".join(reasons)} if reasons else {})
        bands, readings = (
            [each for each in bands if each.reading],
            [each.reading for each in bands if each.reading],
        )
        grid = _grid(source, readings, bbox, query.resolution)
        with store_faults():
            values = paint(source.access, readings, grid)
        write, media_type = _FORMATS[suffix]
        with tempfile.TemporaryDirectory(prefix="granary-clip-") as folder:
            path = Path(folder, f"clip.{suffix}")
            write(Clip(source, bands, grid, values, notes), path)
            # An open file outlives its name, so nothing is left behind however the download ends.
            file, size = path.open("rb"), path.stat().st_size
        headers = attachment(f"{item_id}_clip.{suffix}") | {"Content-Length": str(size)}
        return StreamingResponse(_pieces(file), headers=headers, media_type=media_type)

    return router


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        yield from iter(lambda: file.read(PIECE_BYTES), b"")


def _grid(source: Source, readings: Sequence[Reading], bbox: list[float], resolution: float | None) -> Grid:
    """Its pixels are those of the finest band, wherever that band is north-up."""
    if bbox[0] == bbox[2] or bbox[1] == bbox[3]:
        raise HTTPException(400, "The box has no width or no height.")
    finest = min((reading.band for reading in readings), key=lambda band: own_projection(source, band)[1])
    crs, pixel = own_projection(source, finest)
    outline = source.item.get("geometry")
    if outline and not shapes.from_bbox(bbox).intersects(shapely.geometry.shape(outline)):
        raise HTTPException(404, f"The box lies outside {source.id}.")

    west, south, east, north = bbox
    west, south, east, north = transformer("EPSG:4326", crs).transform_bounds(west, south, east, north)
    own = finest.image.grid
    origin = (own.transform[2], own.transform[5]) if own and not own.is_rotated else (0.0, 0.0)
    width, height = (resolution or pixel,) * 2
    if own and not own.is_rotated and not resolution:
        width, height = abs(own.transform[0]), abs(own.transform[4])
    if is_geographic(crs):
        # A grid across the antimeridian counts its longitudes on past 180.
        span = (bbox[2] - bbox[0]) % 360
        west = bbox[0] - 360 * round((bbox[0] + span / 2 - origin[0]) / 360)
        east = west + span
    edges = [
        (west - origin[0]) / width,
        (east - origin[0]) / width,
        (origin[1] - north) / height,
        (origin[1] - south) / height,
    ]
    # Far from its middle, a projection no longer tells the size of a box.
    if not np.isfinite(edges).all() or max(_sides(bbox)) > _LONGEST_DEGREES:
        raise HTTPException(400, f"The box is too large for the item's projection. {_SMALLER}")
    left, top = math.floor(edges[0] + 1e-6), math.floor(edges[2] + 1e-6)
    rows, columns = max(math.ceil(edges[3] - 1e-6) - top, 1), max(math.ceil(edges[1] - 1e-6) - left, 1)
    if rows * columns > limits.MAX_CLIP_PIXELS or rows * columns * len(readings) > limits.MAX_CLIP_VALUES:
        raise HTTPException(
            400,
            f"The clip would be {columns:,} × {rows:,} pixels in {len(readings)} bands. The most is "
            f"{limits.MAX_CLIP_PIXELS:,} pixels, and {limits.MAX_CLIP_VALUES:,} values in all. {_SMALLER}",
        )
    return Grid(
        crs, (width, 0, origin[0] + left * width, 0, -height, origin[1] - top * height), (rows, columns)
    )


def _sides(bbox: Sequence[float]) -> tuple[float, float]:
    """In degrees of a great circle, where the box is widest."""
    west, south, east, north = bbox
    widest = math.radians(min(max(south, 0), north))
    return (east - west if west < east else east - west + 360) * math.cos(widest), north - south
