"""An imaginary Earth that all synthetic products look at, so that scenes of one place agree."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field = NDArray[np.floating]

DEMO_PLACE = (138.7, 35.4)
"""Longitude and latitude of a volcano beside a lake."""

_KM_EAST, _KM_NORTH = 91.0, 111.0
_TABLE = 256
_BLOCK = 16_384
"""Places worked on at once: few enough to stay in the processor's cache."""

# Rough spectra of each cover, for pictures only.
_WAVELENGTHS = (0.40, 0.48, 0.55, 0.67, 0.70, 0.76, 1.10, 1.25, 1.45, 1.65, 1.95, 2.10, 2.20, 2.33, 2.50)
_FOREST = (0.02, 0.03, 0.075, 0.03, 0.08, 0.38, 0.42, 0.37, 0.10, 0.20, 0.04, 0.08, 0.10, 0.07, 0.03)
_SOIL = (0.06, 0.09, 0.14, 0.20, 0.21, 0.25, 0.33, 0.36, 0.32, 0.38, 0.29, 0.34, 0.32, 0.31, 0.27)
_CLAY = (0.10, 0.15, 0.23, 0.31, 0.32, 0.36, 0.44, 0.47, 0.38, 0.50, 0.33, 0.38, 0.22, 0.32, 0.24)
_SNOW = (0.70, 0.72, 0.72, 0.70, 0.69, 0.67, 0.50, 0.36, 0.04, 0.07, 0.02, 0.04, 0.08, 0.05, 0.02)
_WATER = (
    0.06,
    0.07,
    0.055,
    0.025,
    0.02,
    0.012,
    0.008,
    0.006,
    0.005,
    0.005,
    0.004,
    0.004,
    0.004,
    0.004,
    0.004,
)
_CLOUD = (0.66, 0.66, 0.66, 0.66, 0.66, 0.66, 0.62, 0.58, 0.36, 0.46, 0.22, 0.30, 0.34, 0.28, 0.18)
_COVERS = (_FOREST, _SOIL, _CLAY, _SNOW, _WATER, _CLOUD)


@dataclass(frozen=True, eq=False)
class Ground:
    """What lies at an array of places."""

    elevation: Field
    """Metres."""
    water: NDArray[np.bool_]
    cloud: Field
    """0 is clear and 1 opaque."""
    temperature: Field
    """Kelvin, as seen from above."""
    covers: tuple[Field, ...]
    """How much light each cover gives, shading included."""

    @cached_property
    def _stacked(self) -> Field:
        return np.stack(self.covers, axis=-1)

    def reflectance(self, wavelength: float) -> Field:
        """At a wavelength in micrometres."""
        spectra = [np.interp(wavelength, _WAVELENGTHS, cover) for cover in _COVERS]
        return self._stacked @ np.array(spectra, np.float32)

    def radiance(self, wavelength: float, sun_elevation: float = 55.0) -> Field:
        """In W m-2 sr-1 um-1: sunlight below 4 micrometres, and the ground's own heat above."""
        if wavelength > 4:
            # The soil is sandy, and quartz emits poorly from 8 to 9.5 micrometres.
            quartz = float(np.interp(wavelength, (8.3, 8.65, 9.1, 10), (0.14, 0.09, 0.15, 0)))
            emissivity = 0.97 - quartz * self.covers[_COVERS.index(_SOIL)]
            return emissivity * _planck(wavelength, self.temperature)
        sunlight = solar_irradiance(wavelength) * max(np.sin(np.radians(sun_elevation)), 0) / np.pi
        return self.reflectance(wavelength) * np.float32(sunlight)


def solar_irradiance(wavelength: float) -> float:
    """In W m-2 um-1, of a black body as hot and as wide as the Sun, raised to ASTER's shortwave values."""
    excess = float(np.interp(wavelength, (1.0, 1.65, 2.2, 2.5), (1, 1.2, 1.1, 1.05)))
    return float(_planck(wavelength, np.array(5778, np.float32))) * 6.8e-5 * excess


def survey(longitude: ArrayLike, latitude: ArrayLike, cloud_cover: float = 0.0, seed: int = 0) -> Ground:
    """The ground at these places. `seed` moves only the clouds, which hide about `cloud_cover` (0 to 1)."""
    east = (np.nan_to_num(np.asarray(longitude, np.float64)) - DEMO_PLACE[0] + 180) % 360 - 180
    north = np.nan_to_num(np.asarray(latitude, np.float64)) - DEMO_PLACE[1]
    x, y = np.broadcast_arrays(east * _KM_EAST, north * _KM_NORTH)
    x, y = x.astype(np.float32), y.astype(np.float32)

    height, sunward_slope = _terrain(x, y)
    water = height < 0
    height = np.maximum(height, 0)
    light = np.where(water, np.float32(1), np.clip(1 + 0.75 * sunward_slope, 0.4, 1.45))
    dryness = _fractal(x + 900, y, longest=7, octaves=6, ratio=2.7, gain=0.72)
    snow = _ramp(height + 350 * dryness - 400 * sunward_slope, 2300, 2600)
    bare = np.maximum(_ramp(dryness - height / 5000, 0.1, 0.55), _ramp(height + 300 * dryness, 1400, 2100))
    clay = _ramp(_fractal(x, y + 700, longest=5, octaves=2, ratio=3, gain=0.5), 0.15, 0.5)
    cloud = _clouds(x, y, cloud_cover, seed)

    land = ~water * light * (1 - cloud)
    open_land = land * (1 - snow)
    covers = (
        open_land * (1 - bare) * (1 + 0.3 * dryness),
        open_land * bare * (1 - clay),
        open_land * bare * clay,
        land * snow,
        water * (1 - cloud),
        cloud,
    )
    surface = np.where(
        water, np.float32(288), 297 - 0.0065 * height + 9 * bare * (1 - snow) + 6 * (light - 1)
    )
    return Ground(height, water, cloud, surface * (1 - cloud) + 255 * cloud, covers)


def _terrain(x: Field, y: Field) -> tuple[Field, Field]:
    """Height in metres, and its slope towards a sun in the south-east."""
    step = np.float32(0.02)
    from_home = np.hypot(x, y)
    # Seas begin far from the demo, so that its scenes show land.
    continents = (
        1500 * _fractal(x, y, longest=420, octaves=3, ratio=2.6, gain=0.5) * _ramp(from_home, 20, 160)
    )
    here, shaded = _relief(x, y), _relief(x - step, y + step)
    return here + continents, (shaded - here) / (1414 * step)


def _relief(x: Field, y: Field) -> Field:
    hills = 620 * _fractal(x, y, longest=11, octaves=7, ratio=2.3, gain=0.58, ridged=True)
    volcano = 2900 * np.exp(-np.hypot(x, y) / 3.2)
    basin = 1500 * np.exp(-(np.square(x - 5.5) / 12 + np.square(y - 4.0) / 6))
    return 330 + hills + volcano - basin


def _clouds(x: Field, y: Field, cover: float, seed: int) -> Field:
    if cover <= 0 or x.size == 0:
        return np.zeros_like(x)
    longest = 160 if np.ptp(x) > 200 else 6
    shift = 37.7 * (seed % 1000 + 1)
    vapour = _fractal(x + shift, y - 2 * shift, longest=longest, octaves=5, ratio=2.5, gain=0.55)
    level = float(np.quantile(vapour.ravel()[:: max(1, vapour.size // 20_000)], 1 - min(cover, 1)))
    return _ramp(vapour, level - 0.12, level + 0.12)


def _fractal(
    x: Field, y: Field, *, longest: float, octaves: int, ratio: float, gain: float, ridged: bool = False
) -> Field:
    total = np.zeros(x.shape, x.dtype)
    flat = x.ravel(), y.ravel(), total.ravel()
    for start in range(0, x.size, _BLOCK):
        x, y, part = (each[start : start + _BLOCK] for each in flat)
        for octave in range(octaves):
            # Each octave is turned, to hide the lattice.
            angle, frequency = 1.1 * octave + 0.4, ratio**octave / longest
            cos, sin = frequency * float(np.cos(angle)), frequency * float(np.sin(angle))
            noise = _noise(x * cos - y * sin + 17.3 * octave, x * sin + y * cos)
            part += gain**octave * (0.4 - np.abs(noise) if ridged else noise)
    return total


def _noise(x: Field, y: Field) -> Field:
    """Smooth values from -1 to 1 that vary over a distance of 1."""
    left, bottom = np.floor(x), np.floor(y)
    across, up = _ease(x - left), _ease(y - bottom)
    cell = (bottom.astype(np.int32) & (_TABLE - 1)) * _TABLE + (left.astype(np.int32) & (_TABLE - 1))
    base, east, north, twist = _cell_coefficients().take(cell, axis=0).T
    return base + east * across + (north + twist * across) * up


@cache
def _cell_coefficients() -> Field:
    here = np.random.default_rng(1999).uniform(-1, 1, (_TABLE, _TABLE)).astype(np.float32)
    east, north = np.roll(here, -1, 1), np.roll(here, -1, 0)
    twist = np.roll(east, -1, 0) - east - north + here
    return np.stack([table.ravel() for table in (here, east - here, north - here, twist)], axis=1)


def _ease(share: Field) -> Field:
    return share * share * (3 - 2 * share)


def _ramp(values: Field, low: float, high: float) -> Field:
    return _ease(np.clip((values - low) / (high - low), 0, 1))


def _planck(wavelength: float, temperature: Field) -> Field:
    return 1.191042e8 / float(wavelength) ** 5 / np.expm1(14387.77 / float(wavelength) / temperature)
