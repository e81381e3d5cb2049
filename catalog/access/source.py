"""A published item as a source of pixels: which band a name means, and how that band is calibrated."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cached_property

import numpy as np

from catalog.access.bands import Json, StoredBand, grid_of, gridded_bands, swath_bands
from catalog.access.files import Access, resolve
from catalog.access.quantities import (
    THERMAL_FROM_MICROMETRES,
    UNITS,
    Calibration,
    Uncalibrated,
    reflectance_factor,
)
from catalog.stac.versions import CONVERSION
from ingest.errors import UsageError
from ingest.model import RADIANCE
from ingest.written import COG, ZARR

_WAVELENGTH = re.compile(r"(\d+\.?\d*|\.\d+) ?(nm|um|µm|μm)")
_FURTHEST = 0.2
"""A band stands for a wavelength within this share of it. Further off, it shows something else."""

# Micrometres: the middle of each range in STAC's eo extension. For sensors whose bands have no such names.
_COMMON_NAMES = {
    "coastal": 0.425,
    "blue": 0.475,
    "green": 0.55,
    "yellow": 0.60,
    "red": 0.65,
    "rededge": 0.745,
    "nir": 0.875,
    "nir08": 0.825,
    "nir09": 0.95,
    "cirrus": 1.375,
    "swir16": 1.65,
    "swir22": 2.2,
}
_BAND_NAMES = {
    "aster": "B0[124-9]|B03[NB]|B1[0-4]|green|red|nir|swir16|swir22|lwir11|lwir",
    "avnir": "B[1-4]|PAN|blue|green|red|nir|pan",
    "hisui": "dem",
    "tanso-cai-2": "confidence_[fb]wd",
}
_SENSED_MICROMETRES = (0.35, 15)
_SPECTROMETER_BANDS = 20
_ASTER_SWIR_FAILED = datetime(2008, 4, 1, tzinfo=UTC)


class MissingBand(UsageError):
    """An item has no band of that name, or none near that wavelength."""


class Source:
    """`address` is that of the item's JSON, against which relative hrefs are resolved."""

    def __init__(self, item: Json, address: str | None, access: Access) -> None:
        self.item, self.address, self.access = item, address, access.for_item(address)
        self.id: str = item["id"]
        self.collection: str | None = item.get("collection")
        self.properties: Json = item["properties"]

    @cached_property
    def time(self) -> datetime:
        return datetime.fromisoformat(self.properties.get("datetime") or self.properties["start_datetime"])

    def href(self, key: str) -> str:
        href = self.item["assets"][key]["href"]
        if self.address and href.startswith("./") and ".." not in href:
            return self._folder + href.removeprefix("./")
        return resolve(href, self.address)

    @cached_property
    def _folder(self) -> str:
        """Resolved once, because following a path's links for each band took a fifth of a mosaic's time."""
        return resolve("./", self.address)

    @cached_property
    def bands(self) -> tuple[StoredBand, ...]:
        """Those on a map grid. Where there are none, those of the swaths."""
        found: list[StoredBand] = []
        assets = self.item["assets"].items()
        for key, asset in assets:
            if asset.get("type") == COG or (asset.get("type") == ZARR and "bands" in asset):
                grid = grid_of(asset if "proj:wkt2" in asset else {**self.properties, **asset})
                found += (
                    gridded_bands(key, asset, self.href(key), grid, self._is_first_release) if grid else ()
                )
        if not found:
            for key, asset in assets:
                if asset.get("type") == ZARR and "bands" in asset:
                    found += swath_bands(key, asset, self.href(key), self.access)
        return tuple(found)

    @property
    def _is_first_release(self) -> bool:
        """Whether it made the assets. The conversions of the built-in missions have been 2 or more since."""
        is_built_in = bool(_BAND_NAMES.keys() & self.properties.get("instruments", ()))
        return CONVERSION not in self.properties or (is_built_in and self.properties[CONVERSION] == 1)

    @cached_property
    def measured(self) -> tuple[StoredBand, ...]:
        """The bands of light. In a product that has none, all its data but flags."""
        data = [band for band in self.bands if band.is_data and not (band.is_flags or band.is_insensitive)]
        data = [band for band in data if not self._is_unusable(band)]
        return tuple([band for band in data if band.is_light] or data)

    @cached_property
    def flag_words(self) -> tuple[StoredBand, ...]:
        return tuple(band for band in self.bands if band.is_flags)

    def select(self, names: Sequence[str] | None) -> list[StoredBand]:
        if names is None and not self.measured:
            raise MissingBand(f"{self.id} has no measured band.")
        return list(self.measured) if names is None else [band for name in names for band in self.find(name)]

    def find(self, name: str) -> list[StoredBand]:
        """One band, or all those of an asset that has several."""
        if of_asset := [band for band in self.bands if name in (band.asset, band.cube)]:
            return [band for band in of_asset if band in self._measured_set] or of_asset
        is_spectrometer = len(self.measured) >= _SPECTROMETER_BANDS
        if name == "cube" and is_spectrometer:
            return list(self.measured)
        named = [band for band in self.bands if band.is_data and name in (band.name, band.common_name)]
        wavelength = parse_wavelength(name)
        if wavelength is None and is_spectrometer:
            wavelength = _COMMON_NAMES.get(name)
        if found := named[:1] or (nearest(self.measured, wavelength) if wavelength else []):
            return found
        keys = dict.fromkeys(band.cube for band in self.bands)
        raise MissingBand(f"{self.id} has no band {name!r}. It has: {', '.join(keys) or 'none'}.")

    def may_have(self, name: str) -> bool:
        """Whether another scene of its instrument could have this band, so that the name is no mistake."""
        if wavelength := parse_wavelength(name):
            return _SENSED_MICROMETRES[0] < wavelength < _SENSED_MICROMETRES[1]
        patterns = (_BAND_NAMES.get(instrument) for instrument in self.properties.get("instruments", ()))
        return any(pattern and re.fullmatch(pattern, name) for pattern in patterns)

    @cached_property
    def _measured_set(self) -> frozenset[StoredBand]:
        return frozenset(self.measured)

    def quantity(self, band: StoredBand, units: str = "auto") -> str:
        """What `units` means for this band. It is "scaled" or "stored" for one that is not light."""
        if units not in UNITS:
            raise UsageError(f"units must be one of {', '.join(UNITS)}, not {units!r}.")
        if units == "stored" or band.is_flags:
            return "stored"
        if not band.is_light:
            return "scaled"
        if units != "auto":
            return units
        if band.fields.get("unit", RADIANCE) != RADIANCE:
            return "scaled"
        if is_thermal(band):
            return "temperature"
        is_sunlit = self.properties.get("view:sun_elevation", 0) > 0
        return "reflectance" if is_sunlit and "eo:solar_illumination" in band.fields else "radiance"

    def calibration(self, band: StoredBand, units: str = "auto", keep_saturated: bool = False) -> Calibration:
        """With `keep_saturated`, a saturated pixel has the least value that it can stand for."""
        quantity, fields = self.quantity(band, units), band.fields
        saturation = None if keep_saturated else fields.get("granary:saturation")
        masked = tuple(
            each for each in (band.image.nodata, fields.get("granary:bad"), saturation) if each is not None
        )
        scale, offset = fields.get("raster:scale"), fields.get("raster:offset", 0.0)
        unit = unit_of(band, quantity)
        if quantity == "stored":
            is_long = np.dtype(band.image.dtype).itemsize > 2 and band.image.dtype != "float32"
            return Calibration(quantity, unit, masked, dtype="float64" if is_long else "float32")
        if quantity == "scaled":
            return Calibration(quantity, unit, masked, scale or 1.0, offset)
        if obstacle := self._obstacle(band, quantity):
            raise Uncalibrated(f"{band.name} of {self.id} has no {quantity}: {obstacle}.", obstacle)
        assert scale is not None
        if quantity == "radiance":
            return Calibration(quantity, unit, masked, scale, offset)
        if quantity == "temperature":
            return Calibration(quantity, unit, masked, scale, offset, wavelength=band.wavelength)
        elevation = self.properties["view:sun_elevation"]
        factor = reflectance_factor(fields["eo:solar_illumination"], elevation, self.time)
        return Calibration(quantity, unit, masked, scale, offset, factor=factor)

    def _obstacle(self, band: StoredBand, quantity: str) -> str | None:
        if self._is_unusable(band):
            return 'the SWIR detectors had failed (units="stored" gives their counts)'
        if band.fields.get("raster:scale") is None or band.fields.get("unit") != RADIANCE:
            return 'the scale of its counts is unknown (units="stored" gives the counts)'
        if quantity == "temperature" and not is_thermal(band):
            return "it is not a thermal band"
        if quantity != "reflectance":
            return None
        if is_thermal(band):
            return "it is a thermal band"
        elevation = self.properties.get("view:sun_elevation")
        if elevation is None or elevation <= 0:
            sun = "'s elevation is unknown" if elevation is None else " was below the horizon"
            return f'the Sun{sun} (units="radiance" needs no Sun)'
        if "eo:solar_illumination" not in band.fields:
            return 'its solar irradiance is unknown (units="radiance" needs none)'
        return None

    def _is_unusable(self, band: StoredBand) -> bool:
        # The items of version 0.1.0 carry no mark, so their date must tell.
        is_swir = "aster" in self.properties.get("instruments", ()) and 1 < (band.wavelength or 0) < 3
        return "aster:unusable" in band.fields or (is_swir and self.time >= _ASTER_SWIR_FAILED)


def unit_of(band: StoredBand | None, quantity: str) -> str:
    if quantity == "stored" and (band is None or band.is_light or "raster:scale" in band.fields):
        return "count"
    own = band.fields.get("unit", "1") if band else "1"
    return {"radiance": RADIANCE, "reflectance": "1", "temperature": "K"}.get(quantity, own)


def is_thermal(band: StoredBand) -> bool:
    return (band.wavelength or 0) >= THERMAL_FROM_MICROMETRES


def parse_wavelength(name: str) -> float | None:
    """Micrometres, from a name such as "2200nm" or "10.6um"."""
    match = _WAVELENGTH.fullmatch(name)
    return float(match[1]) / (1000 if match[2] == "nm" else 1) if match else None


def nearest(bands: Sequence[StoredBand], wavelength: float) -> list[StoredBand]:
    """The nearest band, and the first of equals. None if all are too far to stand for the wavelength."""
    near = [band for band in bands if abs((band.wavelength or 0) - wavelength) <= _FURTHEST * wavelength]
    return sorted(near, key=lambda band: abs((band.wavelength or 0) - wavelength))[:1]
