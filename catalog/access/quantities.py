"""From stored values to physical ones. Every calibrated number in Granary comes from here."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from ingest.errors import UsageError

UNITS = ("auto", "stored", "radiance", "reflectance", "temperature")
THERMAL_FROM_MICROMETRES = 3.0

# Exact by the definition of the SI since 2019, as listed by CODATA.
PLANCK = 6.62607015e-34  # J s
LIGHT_SPEED = 299_792_458.0  # m/s
BOLTZMANN = 1.380649e-23  # J/K
FIRST_RADIATION = 2 * PLANCK * LIGHT_SPEED**2 * 1e24  # W um4 m-2 sr-1
SECOND_RADIATION = PLANCK * LIGHT_SPEED / BOLTZMANN * 1e6  # um K

STANDARD_NAMES = {
    "radiance": "toa_outgoing_radiance_per_unit_wavelength",
    "reflectance": "toa_bidirectional_reflectance",
    "temperature": "toa_brightness_temperature",
}
_LOOKED_UP_AT_ONCE = 1 << 15


class Uncalibrated(UsageError):
    """A scene lacks what it takes to give a band in the units that were asked for."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Calibration:
    """A function from one band's stored values to a quantity, with NaN for what is not a measurement."""

    quantity: str
    """One of `UNITS` but "auto", or "scaled" for a band that is not light, such as a height."""
    unit: str
    masked: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    factor: float | None = None
    """Turns radiance into reflectance."""
    wavelength: float | None = None
    """Turns radiance into temperature."""
    dtype: str = "float32"

    @property
    def attributes(self) -> dict[str, str]:
        """For CF."""
        name = STANDARD_NAMES.get(self.quantity)
        return {"units": self.unit} | ({"standard_name": name} if name else {})

    def __call__(self, stored: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty(stored.shape, self.dtype) if out is None else out
        is_short = stored.dtype.kind == "u" and stored.dtype.itemsize <= 2
        if not is_short or stored.ndim != 2 or stored.size < 256**stored.dtype.itemsize:
            out[...] = self._calculate(stored)
            return out
        table = _table(self, stored.dtype.itemsize, out.dtype.name)
        # A few rows at a time, because NumPy first widens each count to eight bytes.
        step = max(1, _LOOKED_UP_AT_ONCE // stored.shape[1])
        for top in range(0, len(stored), step):
            table.take(stored[top : top + step], out=out[top : top + step], mode="wrap")
        return out

    def is_valid(self, counts: np.ndarray) -> np.ndarray:
        found = np.ones(counts.shape, bool)
        for value in self.masked:
            # Against a float, NumPy would first widen every count.
            found &= counts != (int(value) if float(value).is_integer() else value)
        return found

    def _calculate(self, stored: np.ndarray) -> np.ndarray:
        values = scaled(stored, self.scale, self.offset, self.masked, self.dtype)
        if self.factor is not None:
            return values * np.float32(self.factor)
        return values if self.wavelength is None else temperature(values, self.wavelength)


@lru_cache(maxsize=256)
def _table(calibration: Calibration, item_size: int, dtype: str) -> np.ndarray:
    return calibration._calculate(np.arange(256**item_size)).astype(dtype)


def scaled(stored: np.ndarray, scale: Any, offset: Any, masked: Any, dtype: str = "float32") -> np.ndarray:
    """stored × scale + offset, and NaN where the stored value is among `masked`."""
    # Double precision, because an offset can cancel most of the product.
    values = np.asarray(stored * np.asarray(scale, np.float64))
    values += offset
    for value in masked:
        values[np.asarray(stored == value)] = np.nan
    return values.astype(dtype, copy=False)


def reflectance_factor(irradiance: Any, sun_elevation: float, time: datetime) -> Any:
    """π d² / (E sin(elevation)), by which radiance becomes reflectance."""
    return math.pi * sun_distance(time) ** 2 / (irradiance * math.sin(math.radians(sun_elevation)))


def temperature(radiance: np.ndarray, wavelength: Any) -> np.ndarray:
    """Planck's law inverted at a wavelength in micrometres. NaN where radiance is not positive."""
    light = np.where(radiance > 0, radiance, np.nan).astype(np.float64)
    kelvins = SECOND_RADIATION / wavelength / np.log1p(FIRST_RADIATION / wavelength**5 / light)
    return kelvins.astype(np.float32)


def sun_distance(time: datetime) -> float:
    """In astronomical units, by the US Naval Observatory's "Computing Approximate Solar Coordinates"."""
    days = (time - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    mean_anomaly = math.radians(357.529 + 0.98560028 * days)
    return 1.00014 - 0.01671 * math.cos(mean_anomaly) - 0.00014 * math.cos(2 * mean_anomaly)
