"""Where places on the Earth fall in an image.

Positions count pixels from the image's outer corner, so the floor of a position is its pixel.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from pyproj import CRS

from ingest.geometry.grid import Floats, Grid, transformer
from ingest.geometry.sphere import to_vectors

WGS84 = "EPSG:4326"

Positions = tuple[Floats, Floats]
"""Rows and columns. NaN for a place that has none."""
Locate = Callable[[str, Floats, Floats], Positions]
"""Takes a CRS, with x and y in it."""

_EDGE = 1e-6
"""A position on the edge between two pixels belongs to the later one, however it was rounded."""
_MOST_STEPS = 12
_SETTLED_PIXELS = 0.1


def pixel_of(positions: Floats) -> np.ndarray:
    """A position that is NaN or far away gives some pixel outside every image."""
    return np.floor(np.fmin(np.fmax(positions, -1.0), 2.0**30) + _EDGE).astype(np.intp)


@lru_cache(maxsize=256)
def is_geographic(crs: str) -> bool:
    return CRS(crs).is_geographic


@lru_cache(maxsize=256)
def same_crs(one: str, other: str) -> bool:
    return one == other or CRS(one).equals(other, ignore_axis_order=True)


def on_grid(grid: Grid) -> Locate:
    a, b, c, d, e, f = grid.transform
    determinant = a * e - b * d

    def locate(crs: str, x: Floats, y: Floats) -> Positions:
        if not same_crs(crs, grid.crs):
            x, y = transformer(crs, grid.crs).transform(x, y)
        with np.errstate(invalid="ignore"):
            if is_geographic(grid.crs):
                # A grid across the antimeridian counts its longitudes on past 180.
                middle = c + (a * grid.shape[1] + b * grid.shape[0]) / 2
                x = x - 360 * np.round((x - middle) / 360)
            x, y = x - c, y - f
            return (a * y - d * x) / determinant, (e * x - b * y) / determinant

    return locate


def on_swath(shape: tuple[int, ...], degrees: Callable[[np.ndarray, np.ndarray], Positions]) -> Locate:
    """For an image whose pixels lie nearly evenly. `degrees` gives the longitude and latitude of pixels."""
    last = np.array([[shape[0] - 1], [shape[1] - 1]])

    def vectors(pixels: np.ndarray) -> Floats:
        return to_vectors(*np.asarray(degrees(*pixels), np.float64))

    corners = vectors(last * np.array([[0, 1, 0, 1], [0, 0, 1, 1]]))
    steps = corners @ np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / (2 * np.maximum(last.T, 1))
    middle = corners.mean(axis=1, keepdims=True)
    to_pixels = np.linalg.pinv(steps) if np.isfinite(steps).all() else steps.T

    def locate(crs: str, x: Floats, y: Floats) -> Positions:
        with np.errstate(invalid="ignore"):
            wanted = to_vectors(*transformer(crs, WGS84).transform(np.ravel(x), np.ravel(y)))
            found = last / 2 + to_pixels @ (wanted - middle)
            is_near = (middle.T @ wanted > 0.5)[0] & (np.abs(found - last / 2) <= last + 2).all(axis=0)
        found[:, ~is_near] = np.nan
        moving = np.flatnonzero(is_near)
        for _ in range(_MOST_STEPS):
            if not moving.size:
                break
            # From the nearest pixel's own position, an even spacing errs by little.
            pixels = np.clip(np.rint(found[:, moving]), 0, last).astype(np.intp)
            better = pixels + to_pixels @ (wanted[:, moving] - vectors(pixels))
            change = np.abs(better - found[:, moving]).max(axis=0)
            found[:, moving] = better
            moving = moving[change > _SETTLED_PIXELS]
        rows, columns = (found + 0.5).reshape(2, *np.shape(x))
        return rows, columns

    return locate
