"""An open HDF granule of any level, and what each level's reader makes of it."""

import re
from dataclasses import dataclass, field

import numpy as np

from ingest.containers.hdfeos import EosFile, EosSwath
from ingest.errors import ProductError
from ingest.missions.aster.bands import BANDS, AsterBand, Radiometry, check_image
from ingest.missions.aster.fields import Fields
from ingest.model import Dataset, Layer, Pixels, whole

_MOST_TABLE_VALUES = 4_000_000


@dataclass(frozen=True)
class Contents:
    layers: tuple[Layer, ...]
    datasets: tuple[Dataset, ...]
    bands: tuple[AsterBand, ...]
    unusable: frozenset[str] = frozenset()
    """The keys of those among `bands` that measure nothing."""


@dataclass(frozen=True, eq=False)
class Image:
    band: AsterBand
    swath: EosSwath
    field: str
    pixels: Pixels
    shape: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Granule:
    file: EosFile
    fields: Fields
    """The embedded metadata. It alone places and scales the pixels."""
    gains: dict[str, str]
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.file.hdf.path.name

    def warn(self, sentence: str) -> None:
        if (warning := f"{self.name}: {sentence}.") not in self.warnings:
            self.warnings.append(warning)

    def images(self) -> list[Image]:
        """The bands that have arrays, in order. The metadata's flags also list bands that have none."""
        found = []
        for band in BANDS:
            for swath in self.file.swaths:
                # L1A has a swath for each band; the other levels have one for each sensor.
                is_own_swath = re.fullmatch(
                    rf"{band.sensor.name}_Band0?{band.number}", swath.name, re.IGNORECASE
                )
                name = "ImageData" if is_own_swath else f"ImageData{band.number}"
                if (pixels := swath.fields.get(name)) is not None:
                    found.append(Image(band, swath, name, pixels, check_image(self.name, band, pixels)))
                    break
        if not found:
            raise ProductError(self.name, "it holds no image data")
        return found

    def table(self, swath: EosSwath, name: str) -> np.ndarray | None:
        """A small numerical field, whole, as floats."""
        pixels = swath.fields.get(name)
        if pixels is None or pixels.dtype.kind not in "iuf":
            return None
        if np.prod(pixels.shape, dtype=np.float64) > _MOST_TABLE_VALUES:
            raise ProductError(self.name, f"{name} in {swath.name} has over {_MOST_TABLE_VALUES:,} values")
        with np.errstate(invalid="ignore"):
            return whole(pixels).astype(np.float64)

    def radiometry(self, band: AsterBand) -> Radiometry:
        return radiometry(band, self.fields, self.gains)


def radiometry(band: AsterBand, fields: Fields, gains: dict[str, str]) -> Radiometry:
    """The product's own coefficients, else the published ones for the band's gain, else no scale."""
    gain = gains.get(band.key)
    scale, offset = fields.number(f"INCL{band.number}"), fields.number(f"OFFSET{band.number}")
    if scale is None or scale <= 0:
        scale, offset = band.nominal_scale(gain), None
    if scale is None:
        return Radiometry(gain)
    # A count of 1 is zero radiance.
    return Radiometry(gain, _as_written(scale), _as_written(-scale if offset is None else offset))


def _as_written(number: float) -> float:
    """0.676 for 0.675999999046326, which is how the producer prints that single-precision number."""
    short = float(f"{number:.6g}")
    return short if abs(short - number) <= abs(number) * 2**-24 else number


def other_fields(swath: EosSwath, images: list[Image]) -> dict[str, Pixels]:
    """A swath's fields apart from the images."""
    return {
        name: pixels
        for name, pixels in swath.fields.items()
        if all(pixels is not image.pixels for image in images)
    }
