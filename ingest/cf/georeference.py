"""Where images lie: CF coordinates and grid mappings, and the GeoZarr conventions."""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS

from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.model import LazyPixels, Variable, Window

GRID_MAPPING = "spatial_ref"

_CONVENTION_IDS = {
    "multiscales": "d35379db-88df-4056-af3a-620245f8e347",
    "proj": "f17cb550-5864-4468-aeb7-f3180cfb622f",
    "spatial": "689b58e2-cf7b-45e0-9fff-9cfc0883d6b4",
}
_LOCATED_AT_ONCE = 1 << 16


def conventions(*names: str) -> list[dict[str, str]]:
    """The value of the attribute `zarr_conventions`."""
    return [
        {
            "name": name,
            "uuid": _CONVENTION_IDS[name],
            "schema_url": f"https://raw.githubusercontent.com/zarr-conventions/{name}/refs/tags/v0.1/schema.json",
            "spec_url": f"https://github.com/zarr-conventions/{name}/blob/v0.1/README.md",
        }
        for name in names
    ]


def geozarr_attributes(grid: Grid, dims: Sequence[str]) -> dict[str, Any]:
    rows, columns = grid.shape
    x, y = grid.xy([-0.5, -0.5, rows - 0.5, rows - 0.5], [-0.5, columns - 0.5, -0.5, columns - 0.5])
    return {
        "zarr_conventions": conventions("proj", "spatial"),
        "proj:code" if grid.epsg else "proj:wkt2": grid.crs,
        "spatial:dimensions": list(dims),
        "spatial:transform": list(grid.transform),
        "spatial:shape": list(grid.shape),
        "spatial:bbox": [float(x.min()), float(y.min()), float(x.max()), float(y.max())],
        "spatial:registration": "pixel",
    }


def grid_coordinates(grid: Grid, dims: tuple[str, str]) -> list[Variable]:
    """The grid mapping and the axes. A rotated grid has no axes: its transform alone places it."""
    mapping, x_attributes, y_attributes = _describe_crs(grid.crs)
    a, b, c, d, e, f = grid.transform
    mapping = mapping | {"GeoTransform": " ".join(repr(float(term)) for term in (c, a, b, f, d, e))}
    variables = [Variable(GRID_MAPPING, (), np.array(0, np.int32), attrs=mapping, is_coordinate=True)]
    if not grid.is_rotated:
        y, x = grid.xy(np.arange(grid.shape[0]), 0)[1], grid.xy(0, np.arange(grid.shape[1]))[0]
        variables.append(Variable(dims[0], dims[:1], y, attrs=y_attributes))
        variables.append(Variable(dims[1], dims[1:], x, attrs=x_attributes))
    return variables


def axis_attributes(crs: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of x and of y."""
    return _describe_crs(crs)[1:]


@lru_cache(maxsize=64)
def _describe_crs(text: str) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """CF attributes of the grid mapping, of x and of y."""
    crs = CRS.from_user_input(text)
    with warnings.catch_warnings():
        # pyproj warns of parameters that CF has no name for. `crs_wkt` holds them all.
        warnings.simplefilter("ignore", UserWarning)
        mapping = crs.to_cf()
    if crs.is_geographic:
        x = {"standard_name": "longitude", "units": "degrees_east"}
        y = {"standard_name": "latitude", "units": "degrees_north"}
    else:
        unit = crs.axis_info[0].unit_name
        x = {"standard_name": "projection_x_coordinate", "units": unit}
        y = {"standard_name": "projection_y_coordinate", "units": unit}
    return mapping, x | {"axis": "X"}, y | {"axis": "Y"}


class SwathPositions:
    """Longitude and latitude of each pixel. Reading one window of both in turn locates it once.

    They are single precision, which places a pixel within a metre at a third of the stored size.
    """

    def __init__(self, swath: Swath) -> None:
        self._swath = swath
        self._last: tuple[Window, np.ndarray] | None = None

    def variables(self, dims: tuple[str, str]) -> list[Variable]:
        return [self._variable(1, "latitude", "north", dims), self._variable(0, "longitude", "east", dims)]

    def _variable(self, plane: int, name: str, direction: str, dims: tuple[str, str]) -> Variable:
        pixels = LazyPixels(self._swath.shape, np.dtype(np.float32), lambda window: self._read(window)[plane])
        attributes = {
            "standard_name": name,
            "units": f"degrees_{direction}",
            "comment": f"Pixel centres on WGS 84, located by {self._swath.method}.",
        }
        return Variable(name, dims, pixels, nodata=np.nan, attrs=attributes, is_coordinate=True)

    def _read(self, window: Window) -> np.ndarray:
        if self._last is not None and self._last[0] == window:
            positions, self._last = self._last[1], None
            return positions
        rows, columns = (np.arange(side.start, side.stop, dtype=np.float64) for side in window)
        positions = np.empty((2, rows.size, columns.size), np.float32)
        # A few rows at a time keep the locator's intermediate arrays in the processor's cache.
        step = max(1, _LOCATED_AT_ONCE // max(columns.size, 1))
        for top in range(0, rows.size, step):
            row, column = np.meshgrid(rows[top : top + step], columns, indexing="ij")
            positions[0, top : top + step], positions[1, top : top + step] = self._swath.locate(row, column)
        self._last = window, positions
        return positions
