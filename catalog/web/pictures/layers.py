"""A preset applied to one scene: the bands that it means there, and their values on a grid."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from fastapi import HTTPException

from catalog.access.bands import StoredBand
from catalog.access.files import Access
from catalog.access.quantities import UNITS, Uncalibrated
from catalog.access.reading import Reading, paint, plan
from catalog.access.source import MissingBand, Source
from catalog.web import limits
from catalog.web.lookup import store_faults
from catalog.web.pictures.colours import Interval
from catalog.web.pictures.expressions import parse_expression
from catalog.web.pictures.frames import whole_scene
from catalog.web.pictures.presets import Preset
from ingest.geometry.grid import Grid

UNFIT = (MissingBand, Uncalibrated)
"""What says that a preset cannot draw this scene, though it may draw another."""

_WAVELENGTH_DRIFT_MICROMETRES = 0.015
_STRETCH_PERCENTILES = (2, 98)
_STRETCH_SAMPLE_SIDE = 512


@dataclass(frozen=True)
class Layer:
    """Two are equal if they give the same values."""

    access: Access
    readings: tuple[Reading, ...]
    expression: str | None
    source: Source = field(compare=False)

    @property
    def channels(self) -> int:
        return len(parse_expression(self.expression).parts) if self.expression else len(self.readings)

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(reading.calibration.quantity for reading in self.readings)

    @property
    def is_as_stored(self) -> bool:
        calibrations = [reading.calibration for reading in self.readings]
        return all(
            each.quantity in ("stored", "scaled") and (each.scale, each.offset) == (1, 0)
            for each in calibrations
        )

    @property
    def is_colour_picture(self) -> bool:
        """The three planes of one image that was made to be looked at."""
        images = {reading.band.image for reading in self.readings}
        is_three_bytes = len(self.readings) == 3 and len(images) == 1 and images.pop().dtype == "uint8"
        return is_three_bytes and not (self.expression or self.readings[0].band.is_light)

    @property
    def is_swath(self) -> bool:
        return any(reading.band.image.grid is None for reading in self.readings)

    def read(self, grid: Grid, resampling: str = "bilinear") -> np.ndarray:
        """(channel, row, column), with NaN where there is nothing to show."""
        with store_faults():
            values = paint(self.access, self.readings, grid, resampling, overviews=True)
        if self.expression:
            return parse_expression(self.expression).evaluate(values)
        if self.is_colour_picture:
            # One plane at the fill value is only a dark colour.
            absent = np.isnan(values)
            values[absent & ~absent.all(axis=0)] = self.readings[0].band.image.nodata
        return values


def bind(preset: Preset, source: Source, mask: str | None, like: Layer | None = None) -> Layer:
    """Raises one of `UNFIT`. `like` is another scene, whose wavelengths and units this one has to match."""
    quantities = like.quantities if like else ()
    if preset.instrument and preset.instrument not in source.properties.get("instruments", ()):
        raise MissingBand(f"The preset {preset.name} is for {preset.instrument.upper()} scenes.")
    names = parse_expression(preset.expression).bands if preset.expression else preset.bands
    if len(names) > limits.MAX_PICTURE_BANDS:
        raise HTTPException(400, f"A picture may be made from {limits.MAX_PICTURE_BANDS} bands at most.")
    bands = source.select(names)
    if preset.expression and len(bands) > len(names):
        several = next(name for name in names if len(source.find(name)) > 1)
        raise HTTPException(400, f"{several} has several bands. In an expression, name each one.")
    if not preset.expression and len(bands) not in (1, 3):
        raise HTTPException(
            400, f"These are {len(bands)} bands, and a picture needs 1, or red, green and blue."
        )
    if any(band.image.grid is None for band in bands) and not source.item.get("geometry"):
        raise MissingBand(f"{source.id} has no place on Earth.")

    readings = []
    for band, quantity in zip(bands, quantities or [preset.units] * len(bands), strict=False):
        # A saturated cloud should look bright and not like a hole, but a ratio of its bands would be false.
        reading = plan(source, band, quantity if quantity in UNITS else "auto", mask, not preset.expression)
        if preset.nodata is not None:
            masked = tuple(dict.fromkeys((*reading.calibration.masked, preset.nodata)))
            reading = replace(reading, calibration=replace(reading.calibration, masked=masked))
        readings.append(reading)
    layer = Layer(source.access, tuple(readings), preset.expression, source)
    if like and not (layer.quantities == quantities and all(map(_is_alike, bands, like.readings))):
        raise MissingBand(f"{source.id} does not have these bands in the same units as other scenes.")
    return layer


def _is_alike(band: StoredBand, other: Reading) -> bool:
    """The band nearest a wavelength is a different one where a scene lacks the right one."""
    return abs((band.wavelength or 0) - (other.band.wavelength or 0)) <= _WAVELENGTH_DRIFT_MICROMETRES


@lru_cache(maxsize=128)
def stretch(layer: Layer) -> tuple[Interval, ...]:
    """One interval a channel from the whole scene, so that tiles match. A stored file never changes."""
    if layer.is_colour_picture:
        return ((0, 255),) * 3
    band = layer.readings[0].band
    intervals = []
    for channel in layer.read(whole_scene(layer.source, band, _STRETCH_SAMPLE_SIDE), "nearest"):
        values = channel[np.isfinite(channel)]
        low, high = np.percentile(
            values if values.size else 0, (0, 100) if band.is_flags else _STRETCH_PERCENTILES
        )
        intervals.append((float(low), float(high if high > low else low + 1)))
    return tuple(intervals)
