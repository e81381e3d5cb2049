"""The north-up grids of tiles and previews."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from fastapi import HTTPException
from morecantile import Tile, tms

from catalog.access.bands import StoredBand
from catalog.access.source import Source
from ingest.geometry.grid import Grid, transformer

WEB_MERCATOR = tms.get("WebMercatorQuad")
HALF_WORLD = math.pi * 6_378_137
"""Web Mercator's metres from the middle of the map to its edge."""


def checked_tile(z: int, x: int, y: int) -> Tile:
    if max(x, y) >= 2**z:
        raise HTTPException(400, f"At zoom {z}, x and y run from 0 to {2**z - 1}.")
    return Tile(x, y, z)


def tile_grid(tile: Tile, side: int) -> Grid:
    span = 2 * HALF_WORLD / 2**tile.z
    left, top = tile.x * span - HALF_WORLD, HALF_WORLD - tile.y * span
    return Grid("EPSG:3857", (span / side, 0, left, 0, -span / side, top), (side, side))


def tile_meets(tile: Tile, bbox: Sequence[float]) -> bool:
    west, south, east, north = WEB_MERCATOR.bounds(tile)
    if south > bbox[3] or north < bbox[1]:
        return False
    if bbox[0] > bbox[2]:
        return east >= bbox[0] or west <= bbox[2]
    return east >= bbox[0] and west <= bbox[2]


def middle_of(bbox: Sequence[float]) -> tuple[float, float]:
    west, south, east, north = bbox
    width = east - west if west <= east else east - west + 360
    return (west + width / 2 + 180) % 360 - 180, (south + north) / 2


def own_projection(source: Source, band: StoredBand) -> tuple[str, float]:
    """The band's CRS, and its pixel size in that. A swath takes the UTM zone of its middle."""
    if grid := band.image.grid:
        a, b, _, d, e, _ = grid.transform
        return grid.crs, min(math.hypot(a, d), math.hypot(b, e))
    if not source.item.get("geometry"):
        raise HTTPException(404, f"{source.id} has no place on Earth.")
    longitude, latitude = middle_of(source.item["bbox"])
    zone = int((longitude + 180) // 6) + 1
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}", source.item["assets"][band.asset]["gsd"]


def whole_scene(source: Source, band: StoredBand, longest_side: int) -> Grid:
    """In the band's own projection, where the antimeridian and the poles need no care. Never enlarged."""
    crs, pixel = own_projection(source, band)
    if grid := band.image.grid:
        bottom, right = grid.shape[0] - 0.5, grid.shape[1] - 0.5
        x, y = grid.xy([-0.5, -0.5, bottom, bottom], [-0.5, right, -0.5, right])
    else:
        outline = shapely.get_coordinates(shapely.geometry.shape(source.item["geometry"]))
        x, y = transformer("EPSG:4326", crs).transform(*outline.T)
    extents = float(np.ptp(y)), float(np.ptp(x))
    step = max(max(extents) / longest_side, pixel)
    rows, columns = (max(1, round(extent / step)) for extent in extents)
    transform = (extents[1] / columns, 0, float(x.min()), 0, -extents[0] / rows, float(y.max()))
    return Grid(crs, transform, (rows, columns))
