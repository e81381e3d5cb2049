"""Calibrated values onto another grid, by any method but the nearest pixel. NaN takes no part."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.io import DatasetWriter, MemoryFile
from rasterio.transform import Affine
from rasterio.warp import reproject

from catalog.access.images import Window
from catalog.access.overlay import Nearest, Overlay
from catalog.access.placement import on_grid
from catalog.access.quantities import Calibration
from ingest.errors import UsageError
from ingest.geometry.grid import Floats, Grid

_SLIVER = 1e-6
"""A smaller share of a pixel is an error of rounding."""
_ROWS_AT_ONCE = 16
_LEAST_BOX = 0.85
"""Of a pixel's area. The box is that large at 16°."""
_MOST_PARTS = 8


def check_resampling(name: str) -> str:
    known = [method.name for method in Resampling if method.name != "gauss"]
    if name not in known:
        raise UsageError(f"resampling must be one of {', '.join(known)}, not {name!r}.")
    return name


def cut(grid: Grid, window: Window, factors: tuple[float, float] = (1, 1)) -> Grid:
    """The grid of a window, of the grid itself or of an overview whose pixels span `factors` of its own."""
    a, b, c, d, e, f = grid.transform
    a, d, b, e = a * factors[1], d * factors[1], b * factors[0], e * factors[0]
    rows, columns = window
    c, f = c + a * columns.start + b * rows.start, f + d * columns.start + e * rows.start
    return Grid(grid.crs, (a, b, c, d, e, f), (rows.stop - rows.start, columns.stop - columns.start))


def warp(values: np.ndarray, grid: Grid, target: Grid, method: str) -> np.ndarray:
    parts = _parts_to_average(grid, target) if method == "average" else 1
    if parts == 1:
        return _by_gdal(values, grid, target, method)
    rows, columns = target.shape
    finer = cut(target, np.s_[0 : rows * parts, 0 : columns * parts], (1 / parts, 1 / parts))
    blocks = _by_gdal(values, grid, finer, method).reshape(-1, rows, parts, columns, parts)
    with np.errstate(invalid="ignore"):
        return np.nansum(blocks, axis=(2, 4)) / (~np.isnan(blocks)).sum(axis=(2, 4), dtype=values.dtype)


def _parts_to_average(grid: Grid, target: Grid) -> int:
    """GDAL averages the box between two opposite corners of a pixel, which at 45° to the image is a line.

    Such a pixel is cut into this many parts each way.
    """
    corners = np.reshape(target.shape, (2, 1)) / 2 + np.array([[0, 1, 0], [0, 0, 1]])
    found = np.array(on_grid(grid)(target.crs, *target.xy(*corners)))
    if not np.isfinite(found).all():
        return 1
    sides = found[:, 1:] - found[:, :1]
    area, box = abs(np.linalg.det(sides)), abs(sides.sum(axis=1).prod())
    return 1 if box >= _LEAST_BOX * area else min(math.ceil(math.sqrt(area)), _MOST_PARTS)


def _by_gdal(values: np.ndarray, grid: Grid, target: Grid, method: str) -> np.ndarray:
    planes = list(range(1, len(values) + 1))
    with _in_memory(grid, values) as source, _in_memory(target, values) as result:
        source.write(values)
        reproject(
            rasterio.band(source, planes),
            rasterio.band(result, planes),
            resampling=Resampling[method],
            # Otherwise a pixel that is NaN in one plane alone counts as a value there.
            UNIFIED_SRC_NODATA="NO",
        )
        return result.read()


@contextmanager
def _in_memory(grid: Grid, like: np.ndarray) -> Iterator[DatasetWriter]:
    """Given bare arrays, rasterio switches Python's warning filters, which in threads lets false ones out."""
    place = {"crs": grid.crs, "transform": Affine(*grid.transform)}
    size = {"count": len(like), "height": grid.shape[0], "width": grid.shape[1]}
    with (
        MemoryFile() as file,
        file.open(driver="MEM", dtype=like.dtype, nodata=np.nan, **place, **size) as image,
    ):
        yield image


class Average:
    """The mean by area over each pixel of an aligned overlay. It is several times quicker than GDAL's."""

    def __init__(self, over: Overlay, factors: tuple[float, float], window: Window) -> None:
        self._down, self._across = (
            _shares(centres.ravel() / factor - side.start, span / factor, side.stop - side.start)
            for centres, span, factor, side in zip(over.centres, over.shrink, factors, window, strict=True)
        )

    def __call__(
        self, stored: np.ndarray, calibration: Calibration, hidden: np.ndarray | None, out: np.ndarray
    ) -> None:
        """Where the calibration is linear, the mean of the valid counts is calibrated, which is the same."""
        is_linear = calibration.wavelength is None and stored.dtype.kind == "u" and stored.itemsize <= 2
        # In strips that fit the processor's cache.
        for top in range(0, len(out), _ROWS_AT_ONCE):
            strip = slice(top, top + _ROWS_AT_ONCE)
            rows, shares = (each[strip] for each in self._down)
            span = slice(rows.min(), rows.max() + 1)
            values = stored[span] if is_linear else calibration(stored[span])
            is_valid = calibration.is_valid(values) if is_linear else ~np.isnan(values)
            if hidden is not None:
                is_valid &= ~hidden[span]
            values = values * is_valid if is_linear else np.where(is_valid, values, 0)
            total, area = (self._sum(each[rows - span.start], shares) for each in (values, is_valid))
            with np.errstate(invalid="ignore"):
                means = total / area
            out[strip] = replace(calibration, masked=())(means) if is_linear else means

    def _sum(self, gathered: np.ndarray, row_shares: np.ndarray) -> np.ndarray:
        columns, shares = self._across
        lines = np.matmul(row_shares[:, np.newaxis], gathered, dtype=np.float32)[:, 0]
        return np.einsum("rkc,kc->rc", lines.take(columns.T, axis=1), shares.T)


class Bilinear:
    """Between the four pixels around each centre, as far as they are valid. NaN where the nearest is not."""

    def __init__(self, over: Overlay, factors: tuple[float, float], window: Window) -> None:
        self._nearest = Nearest(over, factors, window)
        pixels, shares = [], []
        for centres, factor, side in zip(over.centres, factors, window, strict=True):
            # Counted from the centre of a border of one pixel.
            position = np.fmin(
                np.fmax(centres / factor - (side.start - 0.5), 0), side.stop - side.start + 0.5
            )
            pixels.append(position.astype(np.intp))
            shares.append((position - pixels[-1]).astype(np.float32))
        self._width = window[1].stop - window[1].start + 2
        self._first = pixels[0] * self._width + pixels[1]
        self._down, self._across = shares

    def __call__(self, values: np.ndarray, out: np.ndarray) -> None:
        flat = np.pad(values, 1, mode="edge").ravel()
        is_gap = np.isnan(flat)
        if is_gap.any():
            flat[is_gap] = 0
            with np.errstate(invalid="ignore", divide="ignore"):
                np.divide(self._blend(flat), self._blend((~is_gap).astype(np.float32)), out=out)
            out[np.isnan(self._nearest(values))] = np.nan
        else:
            out[...] = self._blend(flat)
        self._nearest.clear(out, np.nan)

    def _blend(self, flat: np.ndarray) -> np.ndarray:
        upper, right, lower, last = (
            flat[at:].take(self._first) for at in (0, 1, self._width, self._width + 1)
        )
        upper += (right - upper) * self._across
        lower += (last - lower) * self._across
        return upper + (lower - upper) * self._down


def _shares(centres: Floats, span: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each target pixel along an axis: the source pixels under it, and how much of each it covers."""
    low, high = (np.clip(centres + side * span / 2, 0, size)[:, np.newaxis] for side in (-1, 1))
    pixels = np.floor(low + _SLIVER).astype(np.intp) + np.arange(min(math.ceil(span) + 1, size))
    shares = np.minimum(high, pixels + 1) - np.maximum(low, pixels)
    shares[shares < _SLIVER] = 0
    used = max(1, int(shares.any(axis=0).sum()))
    return np.minimum(pixels[:, :used], size - 1), shares[:, :used].astype(np.float32)
