"""ASTER's fifteen bands."""

from dataclasses import dataclass

import numpy as np

from ingest.errors import ProductError
from ingest.geometry.grid import Grid
from ingest.geometry.swath import Swath
from ingest.model import RADIANCE, Band, Layer, Pixels, Variable

FILL = 0


@dataclass(frozen=True)
class Sensor:
    name: str
    title: str
    resolution: int
    dtype: str
    saturation: int


VNIR = Sensor("VNIR", "visible and near infrared", 15, "uint8", 255)
SWIR = Sensor("SWIR", "shortwave infrared", 30, "uint8", 255)
TIR = Sensor("TIR", "thermal infrared", 90, "uint16", 4095)
SENSORS = (VNIR, SWIR, TIR)


@dataclass(frozen=True)
class AsterBand:
    number: str
    """As the product writes it: "1", "3N", "10"."""
    sensor: Sensor
    passband: tuple[float, float]
    """In micrometres."""
    coefficients: tuple[float, ...]
    """Radiance for one count at high, normal, low 1 and low 2 gain, or at the only gain."""
    solar_irradiance: float | None = None
    common_name: str | None = None
    effective_wavelength: float | None = None
    """Where Planck's law is inverted. The passband's middle gives 0.15 K less in band 13."""

    @property
    def key(self) -> str:
        return "B" + self.number.zfill(2 if self.number.isdigit() else 3)

    @property
    def normal_scale(self) -> float:
        return self.coefficients[0 if self.sensor is TIR else _GAIN_COLUMNS["NOR"]]

    def nominal_scale(self, gain: str | None) -> float | None:
        """The published unit conversion coefficient. None where it depends on a gain that is unknown."""
        if len(self.coefficients) == 1:
            return self.coefficients[0]
        column = _GAIN_COLUMNS.get(gain or "", len(self.coefficients))
        return self.coefficients[column] if column < len(self.coefficients) else None


_GAIN_COLUMNS = {"HGH": 0, "NOR": 1, "LOW": 2, "LO1": 2, "LO2": 3}
GAINS = frozenset(_GAIN_COLUMNS)

# Passbands and coefficients are those of the AST_L1T specification, but for band 10: it prints 0.006822,
# and real granules hold 0.006882. Irradiance is the MODTRAN set of Thome et al. (2001), Proc. SPIE 4540.
BANDS = (
    AsterBand("1", VNIR, (0.52, 0.60), (0.676, 1.688, 2.25), 1848.0, "green"),
    AsterBand("2", VNIR, (0.63, 0.69), (0.708, 1.415, 1.89), 1549.0, "red"),
    AsterBand("3N", VNIR, (0.76, 0.86), (0.423, 0.862, 1.15), 1114.0, "nir"),
    AsterBand("3B", VNIR, (0.76, 0.86), (0.423, 0.862, 1.15), 1114.0),
    AsterBand("4", SWIR, (1.600, 1.700), (0.1087, 0.2174, 0.290, 0.290), 225.4, "swir16"),
    AsterBand("5", SWIR, (2.145, 2.185), (0.0348, 0.0696, 0.0925, 0.409), 86.63),
    AsterBand("6", SWIR, (2.185, 2.225), (0.0313, 0.0625, 0.0830, 0.390), 81.85, "swir22"),
    AsterBand("7", SWIR, (2.235, 2.285), (0.0299, 0.0597, 0.0795, 0.332), 74.85),
    AsterBand("8", SWIR, (2.295, 2.365), (0.0209, 0.0417, 0.0556, 0.245), 66.49),
    AsterBand("9", SWIR, (2.360, 2.430), (0.0159, 0.0318, 0.0424, 0.265), 59.85),
    AsterBand("10", TIR, (8.125, 8.475), (0.006882,), effective_wavelength=8.291),
    AsterBand("11", TIR, (8.475, 8.825), (0.006780,), effective_wavelength=8.634),
    AsterBand("12", TIR, (8.925, 9.275), (0.006590,), effective_wavelength=9.075),
    AsterBand("13", TIR, (10.25, 10.95), (0.005693,), common_name="lwir11", effective_wavelength=10.657),
    AsterBand("14", TIR, (10.95, 11.65), (0.005225,), common_name="lwir", effective_wavelength=11.318),
)
BY_KEY = {band.key: band for band in BANDS}


@dataclass(frozen=True)
class Radiometry:
    """Radiance = count × scale + offset."""

    gain: str | None = None
    scale: float | None = None
    offset: float | None = None


def check_image(file: str, band: AsterBand, pixels: Pixels) -> tuple[int, int]:
    """The image's rows and columns. Refuses an array that cannot be this band's counts."""
    # Twelve-bit counts fit a signed word too.
    fits = pixels.dtype == np.dtype(band.sensor.dtype) or (band.sensor is TIR and pixels.dtype == np.int16)
    if len(pixels.shape) != 2 or not fits:
        found = f"{' × '.join(map(str, pixels.shape))} of {pixels.dtype}"
        raise ProductError(file, f"band {band.number} is {found}, not an image of {band.sensor.dtype}")
    return pixels.shape[0], pixels.shape[1]


def describe(band: AsterBand, radiometry: Radiometry) -> Band:
    low, high = band.passband
    view = ", looking backward" if band.number == "3B" else ""
    return Band(
        band.key,
        f"{band.sensor.title.capitalize()}, {low:g}–{high:g} µm{view}",
        band.common_name,
        wavelength=band.effective_wavelength or round((low + high) / 2, 4),
        bandwidth=round(high - low, 4),
        solar_irradiance=band.solar_irradiance,
        scale=radiometry.scale,
        offset=radiometry.offset,
        unit=None if radiometry.scale is None else RADIANCE,
        saturation=band.sensor.saturation,
        fields={"aster:gain": radiometry.gain} if radiometry.gain else {},
    )


def band_layer(
    band: AsterBand,
    pixels: Pixels,
    geometry: Grid | Swath,
    radiometry: Radiometry,
    description: str | None = None,
) -> Layer:
    bands = (describe(band, radiometry),)
    variable = Variable(band.key, ("y", "x"), pixels, FILL, bands, outlines_scene=True)
    return Layer(variable, geometry, f"Band {band.number} ({band.sensor.name})", description=description)
