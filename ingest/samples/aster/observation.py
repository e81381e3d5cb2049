"""What a synthetic ASTER product shows. The tables here are copied from the specifications."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from ingest.samples.landscape import DEMO_PLACE, Ground, survey

Radiance = Callable[[float], np.ndarray]
"""The radiance at some places, given a wavelength in micrometres."""

SENSOR_BANDS = {
    "VNIR": ("1", "2", "3N", "3B"),
    "SWIR": ("4", "5", "6", "7", "8", "9"),
    "TIR": ("10", "11", "12", "13", "14"),
}
ALL_BANDS = tuple(band for bands in SENSOR_BANDS.values() for band in bands)
PIXEL_METRES = {"VNIR": 15, "SWIR": 30, "TIR": 90}
WAVELENGTHS = dict(
    zip(
        ALL_BANDS,
        (0.56, 0.66, 0.81, 0.81, 1.65, 2.165, 2.205, 2.26, 2.33, 2.395, 8.291, 8.634, 9.075, 10.657, 11.318),
        strict=True,
    )
)
_COEFFICIENTS = {
    "HGH": (0.676, 0.708, 0.423, 0.423, 0.1087, 0.0348, 0.0313, 0.0299, 0.0209, 0.0159),
    "NOR": (1.688, 1.415, 0.862, 0.862, 0.2174, 0.0696, 0.0625, 0.0597, 0.0417, 0.0318),
    "LOW": (2.25, 1.89, 1.15, 1.15),
    "LO1": (2.25, 1.89, 1.15, 1.15, 0.290, 0.0925, 0.0830, 0.0795, 0.0556, 0.0424),
}
_THERMAL_COEFFICIENTS = {"10": 0.006882, "11": 0.00678, "12": 0.00659, "13": 0.005693, "14": 0.005225}
# The sensor groups that are on, and the bands that are processed.
MODES = {
    "VST": (("VNIR1", "VNIR2", "SWIR", "TIR"), ALL_BANDS),
    "V": (("VNIR1", "VNIR2"), SENSOR_BANDS["VNIR"]),
    "T": (("TIR",), SENSOR_BANDS["TIR"]),
    "ST": (("SWIR", "TIR"), SENSOR_BANDS["SWIR"] + SENSOR_BANDS["TIR"]),
    "V stereo": (("VNIR2",), ("3N", "3B")),
    "VST+T": (("VNIR1", "VNIR2", "SWIR", "TIR"), SENSOR_BANDS["TIR"]),
    "ST+T": (("SWIR", "TIR"), SENSOR_BANDS["TIR"]),
}
INCLINATION = 98.2
PERIOD_MINUTES = 98.884


@dataclass(frozen=True)
class Observation:
    place: tuple[float, float] = DEMO_PLACE
    """Longitude and latitude of the centre."""
    acquired: datetime = datetime(2005, 5, 4, 1, 32, 10, 250_000, UTC)
    produced: datetime = datetime(2015, 6, 1, 17, 15, 47, tzinfo=UTC)
    version: str = "003"
    size: tuple[int, int] = (20, 30)
    """Rows and columns of thermal pixels. VNIR has six times as many, and SWIR three."""
    mode: str = "VST"
    without: tuple[str, ...] = ()
    """Sensors that the metadata lists and that have no arrays, like SWIR after April 2008."""
    cloud_cover: int = 0
    """Per cent."""
    sun: tuple[float, float] = (135.0, 58.0)
    """Azimuth and elevation. Night scenes are on the ascending side of the orbit."""
    gains: Mapping[str, str] = field(default_factory=dict)
    """By band number. The others have normal gain."""
    paint: Callable[[np.ndarray, np.ndarray], Radiance] | None = None
    """What lies at arrays of longitude and latitude, in place of the landscape."""
    warmth: float = 0.0
    """Kelvins by which the landscape is warmer than usual."""

    @property
    def is_ascending(self) -> bool:
        return self.sun[1] < 0

    @property
    def heading(self) -> float:
        """The direction of flight, in radians clockwise from north."""
        sine = math.cos(math.radians(INCLINATION)) / math.cos(math.radians(self.place[1]))
        northward = math.asin(max(sine, -1))
        return northward if self.is_ascending else math.pi - northward

    @property
    def sensors(self) -> list[str]:
        return [sensor for sensor in SENSOR_BANDS if self.bands(sensor) and sensor not in self.without]

    def bands(self, sensor: str) -> list[str]:
        return [band for band in SENSOR_BANDS[sensor] if band in MODES[self.mode][1]]

    def name(self, level: str) -> str:
        name = f"AST_L{level}_{self.version}{self.acquired:%m%d%Y%H%M%S}_{self.produced:%Y%m%d%H%M%S}"
        return name if self.version == "004" else f"{name}_{10_000 + int(self.acquired.timestamp()) % 89_999}"

    def gain(self, band: str) -> str:
        return self.gains.get(band, "NOR")

    def coefficient(self, band: str) -> float:
        return _THERMAL_COEFFICIENTS.get(band) or _COEFFICIENTS[self.gain(band)][ALL_BANDS.index(band)]

    def ground(self, longitude: np.ndarray, latitude: np.ndarray) -> Ground:
        ground = survey(longitude, latitude, self.cloud_cover / 100, seed=self.acquired.toordinal())
        return replace(ground, temperature=ground.temperature + self.warmth - 10 * self.is_ascending)

    def look(self, longitude: np.ndarray, latitude: np.ndarray) -> Radiance:
        if self.paint:
            return self.paint(longitude, latitude)
        ground = self.ground(longitude, latitude)
        sun_distance = 1 - 0.0167 * math.cos(math.tau * (self.acquired.timetuple().tm_yday - 4) / 365.25)
        return lambda wavelength: (
            ground.radiance(wavelength, self.sun[1]) / (1 if wavelength > 4 else sun_distance**2)
        )

    def counts(self, band: str, radiance: Radiance) -> np.ndarray:
        """As in L1B and L1T, where 1 is zero radiance."""
        return quantise(band, radiance(WAVELENGTHS[band]) / self.coefficient(band) + 1)


def quantise(band: str, values: np.ndarray) -> np.ndarray:
    is_thermal = band in SENSOR_BANDS["TIR"]
    return np.clip(np.rint(values), 1, 4095 if is_thermal else 255).astype(
        np.uint16 if is_thermal else np.uint8
    )


def geocentric(latitude: np.ndarray) -> np.ndarray:
    return np.degrees(np.arctan(np.tan(np.radians(latitude)) * (6_356_752.314245 / 6_378_137) ** 2))


def wrap(longitude: np.ndarray) -> np.ndarray:
    return (longitude + 180) % 360 - 180
