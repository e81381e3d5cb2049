"""The boxes and geometries that a search gives, checked, as shapes on the longitude-latitude plane."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
import shapely

from catalog.index.query import InvalidSearch
from catalog.index.records import Bounds

MAX_VERTICES = 10_000
_MAX_COVERING_BOXES = 8
_MAX_NESTING = 4


def from_bbox(bbox: Sequence[Any]) -> shapely.Geometry:
    """A box of 4 or 6 numbers. One whose west is greater than its east crosses the antimeridian."""
    if not isinstance(bbox, list | tuple) or len(bbox) not in (4, 6) or not all(map(is_number, bbox)):
        raise InvalidSearch("A bbox is 4 numbers (west, south, east, north), or 6 with heights.")
    west, south, bottom, east, north, top = bbox if len(bbox) == 6 else (*bbox[:2], 0, *bbox[2:], 0)
    _check_range(np.array([[west, south], [east, north]]))
    if south > north or bottom > top:
        raise InvalidSearch("A bbox gives its south before its north, and its bottom before its top.")
    if not bottom <= 0 <= top:  # Footprints lie at height 0.
        return shapely.Polygon()
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    # The hull of a box with no width or height is a valid line or point.
    return shapely.union_all([shapely.box(left, south, right, north).convex_hull for left, right in spans])


def from_geojson(geometry: Any) -> shapely.Geometry:
    _check_structure(geometry)
    try:
        shape = shapely.force_2d(shapely.from_geojson(orjson.dumps(geometry)))
    except (shapely.errors.ShapelyError, orjson.JSONEncodeError) as error:
        raise InvalidSearch(f"The geometry is not valid GeoJSON: {str(error).strip()}.") from error
    points = shapely.get_coordinates(shape)
    if not 0 < len(points) <= MAX_VERTICES:
        raise InvalidSearch(f"A geometry may have 1 to {MAX_VERTICES:,} vertices. This has {len(points):,}.")
    _check_range(points)
    parts = _simple_parts(shape)
    for part in parts:
        if not part.is_valid:
            raise InvalidSearch(f"The geometry is not valid: {shapely.is_valid_reason(part)}.")
    # Parts that overlap have a clear meaning, but the predicates need them merged.
    is_plain = shape.is_valid and shape.geom_type != "GeometryCollection"
    return shape if is_plain else shapely.union_all(parts)


def covering_boxes(shape: shapely.Geometry) -> list[Bounds]:
    """A few boxes that together hold the shape, so that parts far apart do not select all between them."""
    parts = _simple_parts(shape)
    return [shape.bounds] if len(parts) > _MAX_COVERING_BOXES else [part.bounds for part in parts]


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308 and math.isfinite(value)


def _simple_parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    if hasattr(shape, "geoms"):
        return [part for member in shape.geoms for part in _simple_parts(member)]
    return [] if shape.is_empty else [shape]


def _check_structure(geometry: Any, depth: int = 0) -> None:
    if not isinstance(geometry, dict) or geometry.get("type") in ("Feature", "FeatureCollection"):
        raise InvalidSearch("A geometry must be a GeoJSON geometry object, such as a Polygon.")
    if depth > _MAX_NESTING:
        raise InvalidSearch(f"Geometry collections may nest {_MAX_NESTING} deep.")
    if isinstance(members := geometry.get("geometries"), list):
        for member in members:
            _check_structure(member, depth + 1)


def _check_range(points: np.ndarray) -> None:
    if not (np.abs(points) <= (180, 90)).all():
        raise InvalidSearch("Longitudes run from -180 to 180, and latitudes from -90 to 90.")
