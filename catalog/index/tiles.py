"""The Web Mercator tile in which a footprint's centre lies."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shapely import Geometry

MAX_ZOOM = 29
"""The index holds the tile at this zoom. Those at lower zooms are its leading bits."""


def tile_of(footprint: Geometry) -> tuple[int, int]:
    """Column and row. What lies nearer to a pole than the tiles reach is in their first or last row."""
    longitude, latitude = _centre(footprint)
    across = (longitude + 180) / 360
    down = 0.5 - math.asinh(math.tan(math.radians(min(max(latitude, -89), 89)))) / math.tau
    column, row = (min(max(math.floor(part * 2**MAX_ZOOM), 0), 2**MAX_ZOOM - 1) for part in (across, down))
    return column, row


def _centre(footprint: Geometry) -> tuple[float, float]:
    import shapely

    west, _, east, _ = footprint.bounds
    if west <= -180 and east >= 180:  # It may be cut at the antimeridian. If so, join its parts again.
        parts = [
            shapely.transform(part, lambda points: points + (360, 0))  # noqa: RUF005
            if part.bounds[0] + part.bounds[2] < 0
            else part
            for part in shapely.get_parts(footprint)
        ]
        footprint = shapely.GeometryCollection(parts)
    [(longitude, latitude)] = shapely.get_coordinates(footprint.centroid).tolist()
    return longitude - 360 if longitude >= 180 else longitude, latitude
