"""What says that a pixel is cloud: the producer's mask where there is one, and else an estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from catalog.access.bands import StoredBand
from catalog.access.files import Access
from catalog.access.placement import Locate, on_swath
from catalog.access.quantities import Calibration, Uncalibrated
from catalog.access.shards import ZarrArray, documents
from catalog.access.source import MissingBand, Source
from ingest.cf.attributes import BIT_FIELDS
from ingest.geometry.grid import Floats
from ingest.geometry.locators import from_lattice
from ingest.geometry.swath import GeolocationError

_CLOUDY_CLASSES = ("ambiguous", "cloud")
_ESTIMATED_FROM = {
    **dict.fromkeys(("B01", "B02", "B03N", "B04"), "reflectance"),
    "B13": "temperature",
}
_TABLE = "Cloud_Coverage_Table"
# Section 2.3.2 of ASTER's level 1 specification: the sensors in order of preference, and a cell's pixels.
_TABLE_REFERENCES = (
    (("B04", "B05", "B06", "B07", "B08", "B09"), 20),
    (("B02", "B01", "B03N"), 41),
    (("B13", "B10", "B11", "B12", "B14"), 6),
)


@dataclass(frozen=True, eq=False)
class CloudTable:
    """ASTER L1A's verdict on cells of about 600 m, with the centre of each."""

    cells: np.ndarray
    longitude: Floats
    latitude: Floats

    def locate(self) -> Locate:
        return on_swath(self.cells.shape, lambda *cell: (self.longitude[cell], self.latitude[cell]))


@dataclass(frozen=True)
class CloudMask:
    method: str
    """In words, for the user."""
    inputs: tuple[tuple[StoredBand, Calibration], ...] = ()
    rule: Callable[..., np.ndarray] | None = None
    terms: tuple[object, ...] = ()
    table: CloudTable | None = None
    """In place of inputs and a rule."""

    def test(self, *values: np.ndarray) -> np.ndarray:
        """True for cloud, given the values of the inputs at the same places. False where one is NaN."""
        assert self.rule is not None
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.rule(*self.terms, *values)


def cloud_mask(source: Source, band: StoredBand) -> CloudMask | None:
    """None if the scene cannot be tested."""
    if "gosat2:cloud_threshold" in source.properties:
        return _by_confidence(source, band)
    if "aster" in source.properties.get("instruments", ()):
        return _by_table(source) or _by_estimate(source)
    return _by_flags(source, band)


def _by_flags(source: Source, band: StoredBand) -> CloudMask | None:
    for word in source.flag_words:
        # A swath's own flags lie beside it in its group.
        if band.image.grid is None and word.image.group != band.image.group:
            continue
        for field in word.fields.get(BIT_FIELDS, ()):
            codes = tuple(each["value"] for each in field["classes"] if each["name"] in _CLOUDY_CLASSES)
            if field["name"] == "cloud" and codes:
                inputs = ((word, source.calibration(word)),)
                terms = field["offset"], field["length"], codes
                return CloudMask("the producer's quality flags, cloud or ambiguous", inputs, _has_code, terms)
    return None


def _has_code(offset: int, length: int, codes: tuple[int, ...], word: np.ndarray) -> np.ndarray:
    return np.isin(word.astype(np.int64) >> offset & (1 << length) - 1, codes) & ~np.isnan(word)


def _by_confidence(source: Source, band: StoredBand) -> CloudMask | None:
    threshold = source.properties["gosat2:cloud_threshold"]
    try:
        (confidence,) = source.find(f"confidence_{band.asset.rpartition('_')[2]}")
    except MissingBand:
        return None
    inputs = ((confidence, source.calibration(confidence)),)
    return CloudMask(
        f"the producer's clear-sky confidence, below {threshold:g}", inputs, _is_below, (threshold,)
    )


def _is_below(threshold: float, confidence: np.ndarray) -> np.ndarray:
    # In the precision in which it is stored, so that a stored 0.7 is not below 0.7.
    return confidence.astype(np.float32) < np.float32(threshold)


def _by_estimate(source: Source) -> CloudMask | None:
    try:
        bands = {source.find(name)[0]: units for name, units in _ESTIMATED_FROM.items()}
        # The brightest cloud saturates, and must not escape the test by that.
        inputs = tuple(
            (band, source.calibration(band, units, keep_saturated=True)) for band, units in bands.items()
        )
    except (MissingBand, Uncalibrated):
        return None
    return CloudMask(
        "an unvalidated estimate, the first pass of Hulley and Hook (2008)", inputs, _looks_like_cloud
    )


def _looks_like_cloud(
    green: np.ndarray, red: np.ndarray, infrared: np.ndarray, shortwave: np.ndarray, kelvins: np.ndarray
) -> np.ndarray:
    return (
        (red > 0.08)
        & ((green - shortwave) / (green + shortwave) < 0.7)
        & (kelvins < 300)
        & ((1 - shortwave) * kelvins < 240)
        & (infrared / red < 2)
        & (infrared / green < 2.3)
        & (infrared / shortwave > 0.83)
    )


def _by_table(source: Source) -> CloudMask | None:
    table = _read_table(source.access, source.href("native")) if "native" in source.item["assets"] else None
    return table and CloudMask("the producer's cloud table", table=table)


@lru_cache(maxsize=256)
def _read_table(access: Access, address: str) -> CloudTable | None:
    """None if there is none, or if it fits no band's geometry."""
    nodes = documents(access, address)
    if len(nodes.get(_TABLE, {}).get("shape", ())) != 2 or min(nodes[_TABLE]["shape"]) < 2:
        return None
    cells = ZarrArray(access, address, _TABLE).whole() == 1
    for bands, side in _TABLE_REFERENCES:
        needed = ("ImageData", "LatticePoint", "Longitude", "geodetic_latitude")
        band = next((band for band in bands if all(f"{band}/{name}" in nodes for name in needed)), None)
        if band and (centres := _cell_centres(access, address, band, cells.shape, side)):
            return CloudTable(cells, *centres)
    return None


def _cell_centres(
    access: Access, address: str, band: str, shape: tuple[int, ...], side: int
) -> tuple[Floats, Floats] | None:
    nodes = documents(access, address)

    def read(name: str) -> Floats:
        return ZarrArray(access, address, f"{band}/{name}").whole().astype(np.float64)

    longitude, latitude, points = read("Longitude"), read("geodetic_latitude"), read("LatticePoint")
    if points.shape != (*longitude.shape, 2):
        return None
    # The band's map layer lies where these put it.
    for name in ("IntertelescopeOffset", "ParallaxOffset"):
        is_there = tuple(nodes.get(f"{band}/{name}", {}).get("shape", ())) == points.shape
        if is_there and (np.abs(offsets := read(name)) < 1).all():
            latitude, longitude = latitude + offsets[..., 0], longitude + offsets[..., 1]
    try:
        locate = from_lattice(points[..., 1], points[..., 0], longitude, latitude)
    except GeolocationError:
        return None
    if shape == longitude.shape:
        return longitude, latitude
    # VNIR's and TIR's lattices are far coarser than their cells, which tile the image or the lattice's lines.
    lines, pixels = nodes[f"{band}/ImageData"]["shape"]
    if abs(shape[1] * side - pixels) > 1.5 * side:
        return None
    first, last = points[0, 0, 1], points[-1, 0, 1]
    top = 0 if abs(shape[0] * side - lines) <= abs(shape[0] * side - (last - first)) else first
    rows, columns = (np.indices(shape) + 0.5) * side
    return locate(top + rows, columns)
