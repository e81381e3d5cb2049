"""A source's bands, calibrated and masked, on any grid or at points."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from catalog.access.bands import Image, StoredBand
from catalog.access.clouds import CloudMask, cloud_mask
from catalog.access.files import Access
from catalog.access.images import Level, Window, open_level, placement, read_pixels
from catalog.access.overlay import Nearest, Overlay, overlay, overlay_by
from catalog.access.placement import WGS84, pixel_of
from catalog.access.quantities import Calibration
from catalog.access.resampling import Average, Bilinear, check_resampling, cut, warp
from catalog.access.source import Source
from ingest.errors import UsageError
from ingest.geometry.grid import Floats, Grid, transformer

_COARSER_FROM = 1.1
"""Projecting alone changes a pixel's size by less than this."""
_OVERVIEWS_FROM = 8
_KERNEL_PIXELS = 4
_BYTES_AT_ONCE = 128 << 20


@dataclass(frozen=True)
class Reading:
    """One band with all that decides its values. It holds nothing else of the item."""

    band: StoredBand
    calibration: Calibration
    clouds: CloudMask | None = None


def plan(
    source: Source, band: StoredBand, units: str, mask: str | None, keep_saturated: bool = False
) -> Reading:
    """Raises `Uncalibrated`. Flags are never masked, nor is a scene that cannot be tested for cloud."""
    calibration = source.calibration(band, units, keep_saturated)
    return Reading(
        band, calibration, cloud_mask(source, band) if wants_clouds(mask) and not band.is_flags else None
    )


def wants_clouds(mask: str | None) -> bool:
    if mask not in (None, "cloud"):
        raise UsageError(f'mask must be "cloud" or left out, not {mask!r}.')
    return mask is not None


def read_grid(
    source: Source,
    bands: Sequence[StoredBand],
    grid: Grid,
    *,
    units: str = "auto",
    mask: str | None = None,
    resampling: str | None = None,
    overviews: bool | None = None,
    keep_saturated: bool = False,
) -> np.ndarray:
    """(band, y, x), with NaN where there is no measurement. `paint` explains the options."""
    readings = [plan(source, band, units, mask, keep_saturated) for band in bands]
    return paint(source.access, readings, grid, resampling, overviews)


def paint(
    access: Access,
    readings: Sequence[Reading],
    grid: Grid,
    resampling: str | None = None,
    overviews: bool | None = None,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Each band is calibrated and masked on its own pixels, and only then resampled.

    By default a coarser grid gets the average, and any other the nearest pixel. Flags and swaths always do.
    `overviews` is True for the coarsest that will do, False for none, and None for only those that keep the
    values right. `out`, which must be all NaN, takes the result.
    """
    method = resampling and check_resampling(resampling)
    dtype = np.result_type("float32", *(reading.calibration.dtype for reading in readings))
    result = np.empty((len(readings), *grid.shape), dtype) if out is None else out
    on_its_grid = cache(partial(overlay, grid))
    shared: dict[Hashable, Any] = {}
    for image, numbers in _by_image(readings):
        over = on_its_grid(image.grid) if image.grid else overlay_by(*placement(access, image), grid)
        if out is None and (over is None or over.part != np.s_[0 : grid.shape[0], 0 : grid.shape[1]]):
            for number in numbers:
                result[number] = np.nan
        if over is None:
            continue
        own = [readings[number] for number in numbers]
        how = method or ("average" if max(over.shrink) > _COARSER_FROM else "nearest")
        if own[0].band.is_flags or image.grid is None:
            how = "nearest"
        with open_level(access, image, _allowed_shrink(over, own, overviews)) as level:
            outputs = [result[number][over.part] for number in numbers]
            painter = _Painter(access, own, outputs, level, over, bool(overviews), shared)
            if how == "nearest":
                painter.pick()
            elif how == "average" and over.is_aligned:
                painter.average()
            else:
                painter.resample(how, cut(grid, over.part))
    return result


def _allowed_shrink(over: Overlay, readings: Sequence[Reading], overviews: bool | None) -> float:
    shrink = min(over.shrink)
    if overviews is not None:
        return shrink if overviews else 1
    # An overview holds rounded means of counts, so it must be free of what has to be masked first.
    return shrink / 2 if shrink >= _OVERVIEWS_FROM - 1e-6 and all(map(_has_only_fill, readings)) else 1


def _has_only_fill(reading: Reading) -> bool:
    band = reading.band
    low, high = band.statistics.get("minimum", -np.inf), band.statistics.get("maximum", np.inf)
    others = [value for value in reading.calibration.masked if value != band.image.nodata]
    # A temperature is not linear in the counts, and an overview of flags is a sample from elsewhere.
    is_mean = reading.calibration.quantity != "temperature" and not band.is_flags
    return is_mean and reading.clouds is None and not any(low <= value <= high for value in others)


@dataclass(frozen=True)
class _Painter:
    """Fills the outputs of the readings of one image."""

    access: Access
    readings: Sequence[Reading]
    outputs: Sequence[np.ndarray]
    level: Level
    over: Overlay
    overviews: bool
    shared: dict[Hashable, Any]
    """Resamplers, for the next image on the same grid."""

    def pick(self) -> None:
        window = self.over.window(self.level)
        nearest = self._resampler(Nearest, window)
        for batch, stored, cloudy in self._batches(window):
            hidden = None if cloudy is None else nearest(cloudy)
            for number, plane in zip(batch, stored, strict=True):
                out = self.readings[number].calibration(nearest(plane), self.outputs[number])
                nearest.clear(out, np.nan)
                if hidden is not None:
                    out[hidden] = np.nan

    def average(self) -> None:
        window = self.over.window(self.level)
        average = self._resampler(Average, window)
        for batch, stored, cloudy in self._batches(window):
            for number, plane in zip(batch, stored, strict=True):
                average(plane, self.readings[number].calibration, cloudy, self.outputs[number])

    def resample(self, method: str, target: Grid) -> None:
        shrink = max(1, max(self.over.shrink) / min(self.level.factors))
        quick = method == "bilinear" and (self.overviews or shrink <= _COARSER_FROM)
        margin = 1 if quick or method == "average" else int(_KERNEL_PIXELS * shrink)
        window = self.over.window(self.level, margin)
        for batch, stored, cloudy in self._batches(window):
            values = np.empty(stored.shape, self.outputs[0].dtype)
            for number, plane, out in zip(batch, stored, values, strict=True):
                self.readings[number].calibration(plane, out)
            if cloudy is not None:
                np.copyto(values, np.nan, where=cloudy)
            if not quick:
                values = warp(values, self._place(window), target, method)
            for number, plane in zip(batch, values, strict=True):
                if quick:
                    self._resampler(Bilinear, window)(plane, self.outputs[number])
                else:
                    self.outputs[number][...] = plane

    def _resampler(self, kind: Any, window: Window) -> Any:
        image = self.readings[0].band.image
        key = kind, image.grid or image, self.level.factors
        if key not in self.shared:
            self.shared[key] = kind(self.over, self.level.factors, window)
        return self.shared[key]

    def _place(self, window: Window) -> Grid:
        grid = self.readings[0].band.image.grid
        assert grid is not None
        return cut(grid, window, self.level.factors)

    def _batches(self, window: Window) -> Iterator[tuple[range, np.ndarray, np.ndarray | None]]:
        """As many planes of stored values as memory allows, with where they are cloudy."""
        rows, columns = (side.stop - side.start for side in window)
        clouds, cloudy = self.readings[0].clouds, None
        if clouds and self.readings[0].band.image.grid:
            bits = _cloudy(self.access, clouds, self._place(window), self.overviews)
            cloudy = np.unpackbits(bits, count=rows * columns).reshape(rows, columns).view(bool)
        elif clouds:
            ((word, calibration),) = clouds.inputs
            with open_level(self.access, word.image) as flags:
                cloudy = clouds.test(calibration(flags.read([0], window)[0]))
        step = max(1, _BYTES_AT_ONCE // (4 * rows * columns))
        for first in range(0, len(self.readings), step):
            batch = range(first, min(first + step, len(self.readings)))
            yield (
                batch,
                self.level.read([self.readings[number].band.plane for number in batch], window),
                cloudy,
            )


@lru_cache(maxsize=64)
def _cloudy(access: Access, clouds: CloudMask, grid: Grid, overviews: bool) -> np.ndarray:
    """Packed, and kept for the next band on the same grid."""
    inputs = [Reading(*each) for each in clouds.inputs]
    rows, columns = grid.shape
    step = max(1, _BYTES_AT_ONCE // (4 * len(inputs) * columns))
    strips = (cut(grid, np.s_[top : min(top + step, rows), 0:columns]) for top in range(0, rows, step))
    cloudy = [clouds.test(*paint(access, inputs, strip, "nearest", overviews)) for strip in strips]
    return np.packbits(np.concatenate(cloudy))


def pick(
    access: Access, readings: Sequence[Reading], longitudes: Floats, latitudes: Floats
) -> tuple[Floats, np.ndarray]:
    values = np.full((len(readings), len(longitudes)), np.nan)
    has_pixel = np.zeros(values.shape, bool)
    for image, numbers in _by_image(readings):
        shape, locate = placement(access, image)
        rows, columns = map(pixel_of, locate(WGS84, longitudes, latitudes))
        inside = np.flatnonzero((rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1]))
        if not inside.size:
            continue
        rows, columns = rows[inside], columns[inside]
        with open_level(access, image) as level:
            stored = read_pixels(level, [readings[number].band.plane for number in numbers], rows, columns)
        for number, plane in zip(numbers, stored, strict=True):
            values[number, inside] = readings[number].calibration(plane)
            has_pixel[number, inside] = True if image.nodata is None else plane != image.nodata
        if clouds := readings[numbers[0]].clouds:
            # At the pixel's centre, as on a grid.
            places = longitudes[inside], latitudes[inside]
            if image.grid:
                places = transformer(image.grid.crs, WGS84).transform(*image.grid.xy(rows, columns))
            cloudy = _cloudy_points(access, clouds, *(each.tobytes() for each in places))
            values[np.ix_(numbers, inside[cloudy])] = np.nan
    return values, has_pixel


@lru_cache(maxsize=16)
def _cloudy_points(access: Access, clouds: CloudMask, longitudes: bytes, latitudes: bytes) -> np.ndarray:
    places = np.frombuffer(longitudes), np.frombuffer(latitudes)
    return clouds.test(*pick(access, [Reading(*each) for each in clouds.inputs], *places)[0])


def _by_image(readings: Sequence[Reading]) -> list[tuple[Image, list[int]]]:
    """The numbers of the readings that one read can serve."""
    groups: dict[tuple[Image, CloudMask | None], list[int]] = {}
    for number, reading in enumerate(readings):
        groups.setdefault((reading.band.image, reading.clouds), []).append(number)
    return [(image, numbers) for (image, _), numbers in groups.items()]
