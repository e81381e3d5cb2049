"""A target grid laid over an image: which part of each meets the other, and where each pixel falls."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from catalog.access.images import Level, Window
from catalog.access.placement import Locate, Positions, is_geographic, on_grid, pixel_of, same_crs
from ingest.geometry.grid import Floats, Grid

_CELL = 32
"""Target pixels between the points that are projected exactly."""
_TOLERANCE = 0.01
"""In pixels. Where interpolation between those points errs by more, every pixel is projected."""


@dataclass(frozen=True)
class Overlay:
    part: Window
    """Of the target. The rest of it lies beside the image."""
    extent: tuple[tuple[float, float], tuple[float, float]]
    """The least and greatest row, and column, that the part covers in the image."""
    shrink: tuple[float, float]
    """How many of the image's pixels a target pixel spans, down and across."""
    strips: Callable[[], Iterable[Positions]]
    """The `centres` from the top, in pieces that fit the processor's cache."""
    is_aligned: bool = False
    """Rows depend only on the target's row, and columns on its column."""

    @cached_property
    def centres(self) -> Positions:
        """Of the part's pixels, in the image. If aligned, a column of rows and a row of columns."""
        rows, columns = zip(*self.strips(), strict=True)
        return np.concatenate(rows), np.concatenate(columns)

    def window(self, level: Level, margin: int = 0) -> Window:
        """What to read of a level. It is never empty."""
        sides = []
        for (low, high), factor, size in zip(self.extent, level.factors, level.shape, strict=True):
            start = min(max(math.floor(low / factor + 1e-6) - margin, 0), size - 1)
            sides.append(slice(start, max(min(math.ceil(high / factor - 1e-6) + margin, size), start + 1)))
        return sides[0], sides[1]


def overlay(target: Grid, image: Grid) -> Overlay | None:
    """None if they do not meet."""
    if same_crs(target.crs, image.crs) and not (target.is_rotated or image.is_rotated):
        reach = abs(target.transform[2] - image.transform[2]) + abs(target.transform[0]) * target.shape[1]
        # Longitudes further apart than that may be counted from different turns.
        if reach < 180 or not is_geographic(image.crs):
            return _aligned(target, image)
    return overlay_by(image.shape, on_grid(image), target)


def _aligned(target: Grid, image: Grid) -> Overlay | None:
    part, extent, shrink, centres = [], [], [], []
    for axis, (size, origin) in enumerate(((4, 5), (0, 2))):
        step = target.transform[size] / image.transform[size]
        first = (target.transform[origin] - image.transform[origin]) / image.transform[size]
        low, high = sorted((-first / step, (image.shape[axis] - first) / step))
        start, stop = max(math.floor(low + 1e-6), 0), min(math.ceil(high - 1e-6), target.shape[axis])
        if start >= stop:
            return None
        part.append(slice(start, stop))
        ends = first + step * start, first + step * stop
        extent.append((min(ends), max(ends)))
        shrink.append(abs(step))
        centres.append(first + step * (np.arange(start, stop) + 0.5))
    return Overlay(
        (part[0], part[1]),
        (extent[0], extent[1]),
        (shrink[0], shrink[1]),
        lambda: [(centres[0][:, np.newaxis], centres[1][np.newaxis])],
        is_aligned=True,
    )


def overlay_by(shape: tuple[int, ...], locate: Locate, target: Grid) -> Overlay | None:
    """For an image of this shape in any geometry."""

    def exactly(rows: Floats, columns: Floats) -> Floats:
        found = np.array(locate(target.crs, *target.xy(rows[:, np.newaxis] - 0.5, columns - 0.5)))
        return np.where(np.isfinite(found), found, np.nan)

    lines = [np.append(np.arange(0, side, _CELL), side).astype(np.float64) for side in target.shape]
    nodes = exactly(*lines)
    corners = np.array([nodes[:, :-1, :-1], nodes[:, :-1, 1:], nodes[:, 1:, :-1], nodes[:, 1:, 1:]])
    low, high = np.fmin.reduce(corners), np.fmax.reduce(corners)
    middles = exactly(*((line[:-1] + line[1:]) / 2 for line in lines))
    error = np.abs(middles - corners.mean(axis=0))
    sizes = np.reshape(shape, (2, 1, 1))
    meets = ((low - 2 * error < sizes) & (high + 2 * error > 0)).all(axis=0)
    # At the rim of what a projection can show, only the pixels themselves can tell.
    meets |= np.isnan(error[0]) & ~np.isnan(np.fmin(low[0], middles[0]))
    if not meets.any():
        return None
    down, across = (np.flatnonzero(meets.any(axis=axis)) for axis in (1, 0))
    cells = np.s_[:, down[0] : down[-1] + 1, across[0] : across[-1] + 1]
    lines = [lines[0][down[0] : down[-1] + 2], lines[1][across[0] : across[-1] + 2]]
    nodes = nodes[:, down[0] : down[-1] + 2, across[0] : across[-1] + 2]
    part = slice(int(lines[0][0]), int(lines[0][-1])), slice(int(lines[1][0]), int(lines[1][-1]))
    rows, columns = (np.arange(side.start + 0.5, side.stop, dtype=np.float64) for side in part)

    shrink = _spans(nodes[:, :2, :2], lines[0][1] - lines[0][0], lines[1][1] - lines[1][0])
    if error[cells].max() <= _TOLERANCE * max(1, min(shrink)):
        extent = (nodes[0].min(), nodes[0].max()), (nodes[1].min(), nodes[1].max())
        return Overlay(part, extent, shrink, lambda: _interpolate(nodes, lines, rows, columns))

    found = exactly(rows, columns)
    distance = np.hypot(*(found - sizes / 2))
    if np.isnan(distance).all():
        return None
    row, column = np.unravel_index(np.nanargmin(distance), distance.shape)
    shrink = _spans(exactly(rows[row] + np.array([-0.5, 0.5]), columns[column] + np.array([-0.5, 0.5])), 1, 1)
    if not np.isfinite(shrink).all():
        return None
    reach = max(shrink)
    near = found[:, ((found > -reach) & (found < sizes + reach)).all(axis=0)]
    if not near.size:
        return None
    extent = (near[0].min() - reach, near[0].max() + reach), (near[1].min() - reach, near[1].max() + reach)
    return Overlay(part, extent, shrink, lambda: [(found[0], found[1])])


def _spans(corners: Floats, height: float, width: float) -> tuple[float, float]:
    down, across = corners[:, 1, 0] - corners[:, 0, 0], corners[:, 0, 1] - corners[:, 0, 0]
    return float(np.hypot(*down) / height), float(np.hypot(*across) / width)


def _interpolate(nodes: Floats, lines: list[Floats], rows: Floats, columns: Floats) -> Iterator[Positions]:
    wide = np.array([[np.interp(columns, lines[1], line) for line in plane] for plane in nodes])
    for cell, (top, bottom) in enumerate(pairwise(lines[0])):
        shares = (rows[int(top - lines[0][0]) : int(bottom - lines[0][0]), np.newaxis] - top) / (bottom - top)
        down, across = (shares * (plane[cell + 1] - plane[cell]) + plane[cell] for plane in wide)
        yield down, across


class Nearest:
    """Picks, from a window of a level, the pixel under the centre of each pixel of an overlay's part."""

    def __init__(self, over: Overlay, factors: tuple[float, float], window: Window) -> None:
        self._outside: list[object]
        if over.is_aligned:
            (rows, above), (columns, beside) = map(_pixels, over.centres, factors, window)
            self._flat = None
            self._rows, self._columns = _as_slice(rows.ravel()), _as_slice(columns.ravel())
            self._outside = [np.flatnonzero(above), (slice(None), np.flatnonzero(beside))]
            return
        shape = [side.stop - side.start for side in over.part]
        self._flat, outside, top = np.empty(shape, np.intp), np.empty(shape, bool), 0
        for centres in over.strips():
            (rows, above), (columns, beside) = map(_pixels, centres, factors, window)
            strip, top = slice(top, top + len(rows)), top + len(rows)
            np.add(rows * (window[1].stop - window[1].start), columns, out=self._flat[strip])
            np.logical_or(above, beside, out=outside[strip])
        self._outside = [outside]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if self._flat is not None:
            return values.take(self._flat)
        values = values[self._rows]
        return values[:, self._columns] if isinstance(self._columns, slice) else values.take(self._columns, 1)

    def clear(self, picked: np.ndarray, nothing: object) -> None:
        """Overwrite the pixels whose centres lie beside the image."""
        for outside in self._outside:
            picked[outside] = nothing  # type: ignore[call-overload]


def _pixels(centres: Floats, factor: float, side: slice) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis: the nearest pixel of a window, and whether the centre lies beyond the window."""
    pixels = pixel_of(centres if factor == 1 else centres / factor)
    pixels -= side.start
    inside = np.clip(pixels, 0, side.stop - side.start - 1)
    return inside, inside != pixels


def _as_slice(indices: np.ndarray) -> np.ndarray | slice:
    return slice(int(indices[0]), int(indices[-1]) + 1) if (np.diff(indices) == 1).all() else indices
