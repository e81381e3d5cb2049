"""The grid of a load. odc-stac reads the arguments. The defaults suit rotated grids and the antimeridian."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from odc.geo import CRS, resxy_, xy_
from odc.geo.crs import norm_crs
from odc.geo.geobox import GeoBox
from odc.stac import output_geobox
from pyproj.exceptions import CRSError
from rasterio.transform import Affine

from catalog.access.placement import is_geographic, same_crs
from ingest.errors import UsageError
from ingest.geometry.grid import Grid, transformer

AREAS = ("bbox", "geopolygon", "x", "y", "lon", "lat")
GRID_ARGUMENTS = ("crs", "resolution", "anchor", "align", "like", "geobox", *AREAS)

_METRES_A_DEGREE = 111_320.0
_EDGE_POINTS = 21


def target_geobox(grids: Sequence[Grid], arguments: dict[str, Any]) -> GeoBox:
    """`grids` are those of the bands to be read."""
    try:
        is_whole = arguments.keys() & {"like", "geobox"}
        geobox = output_geobox([], **arguments) if is_whole else _from_parts(grids, dict(arguments))
    except (ValueError, TypeError, OverflowError, CRSError) as error:
        raise UsageError(f"These arguments give no grid: {str(error).rstrip('.')}.") from error
    if geobox is None or geobox.crs is None:
        raise UsageError("The grid to load onto has no CRS.")
    return geobox


def as_grid(geobox: GeoBox) -> Grid:
    a, b, c, d, e, f = geobox.transform[:6]
    return Grid(str(geobox.crs), (a, b, c, d, e, f), (geobox.height, geobox.width))


def _from_parts(grids: Sequence[Grid], arguments: dict[str, Any]) -> GeoBox | None:
    follows_items = not {"crs", "resolution"} <= arguments.keys()
    crs = arguments.setdefault("crs", Counter(grid.crs for grid in grids).most_common(1)[0][0])
    has_area = arguments.keys() & set(AREAS)
    # "utm" means the zone of the area, which odc-geo works out.
    known = norm_crs(crs, GeoBox(grids[0].shape, Affine(*grids[0].transform), grids[0].crs).extent)
    assert known is not None
    text = str(known)
    own = [grid for grid in grids if same_crs(grid.crs, text) and not grid.is_rotated]
    arguments.setdefault("resolution", _finest(grids, own, known))
    if isinstance(arguments["resolution"], int | float) and not 0 < arguments["resolution"] < math.inf:
        raise ValueError("resolution must be positive")
    if own and follows_items and not arguments.keys() & {"anchor", "align"}:
        arguments["anchor"] = _anchor(own, arguments["resolution"])
    if "bbox" in arguments:
        west, south, east, north = map(float, arguments["bbox"])
        if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and west != east):
            raise ValueError("bbox must be west, south, east and north in degrees. Use x= and y= for metres")
        arguments["bbox"] = west, south, east + 360 * (east < west), north
    if not has_area:
        arguments["crs"] = known
        arguments["x"], arguments["y"] = _bounds(grids, text)
    return output_geobox([], **arguments)


def _size(grid: Grid) -> float:
    a, b, _, d, e, _ = grid.transform
    return min(math.hypot(a, d), math.hypot(b, e))


def _metres_a_unit(crs: CRS) -> float:
    return _METRES_A_DEGREE if crs.geographic else crs.proj.axis_info[0].unit_conversion_factor


def _finest(grids: Sequence[Grid], own: Sequence[Grid], crs: CRS) -> Any:
    sizes = {grid: _size(grid) * _metres_a_unit(CRS(grid.crs)) for grid in dict.fromkeys([*own, *grids])}
    finest = min(sizes, key=lambda grid: round(sizes[grid], 3))
    if finest in own:
        return resxy_(abs(finest.transform[0]), -abs(finest.transform[4]))
    return float(f"{sizes[finest] / _metres_a_unit(crs):.4g}")


def _anchor(grids: Sequence[Grid], resolution: Any) -> Any:
    """Pixel edges where most of the bands of that size have theirs, so that those are not resampled."""
    x, y = (abs(side) for side in getattr(resolution, "xy", (resolution, resolution)))
    alike = [grid for grid in grids if math.isclose(abs(grid.transform[0]), x)] or [min(grids, key=_size)]
    anchors = Counter(
        (round(grid.transform[2] / x % 1, 9) % 1, round(grid.transform[5] / y % 1, 9) % 1) for grid in alike
    )
    return xy_(*anchors.most_common(1)[0][0])


def _bounds(grids: Sequence[Grid], crs: str) -> tuple[tuple[float, float], tuple[float, float]]:
    outlines = []
    for grid in dict.fromkeys(grids):
        rows, columns = (np.linspace(-0.5, side - 0.5, _EDGE_POINTS) for side in grid.shape)
        x, y = grid.xy(rows[:, np.newaxis], columns)
        outlines.append((x, y) if same_crs(grid.crs, crs) else transformer(grid.crs, crs).transform(x, y))
    x, y = np.concatenate(outlines, axis=1).reshape(2, -1)
    if not np.isfinite([x, y]).all():
        raise ValueError("the scenes lie too far apart for one CRS. Give a bbox, or a wider crs")
    if is_geographic(crs) and np.ptp(x % 360) < np.ptp(x) - 1e-6:
        x = x % 360
    return (x.min(), x.max()), (y.min(), y.max())
