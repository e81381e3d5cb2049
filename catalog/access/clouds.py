"""What says that a pixel is cloud: the producer's mask where there is one, and else an estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from catalog.access.bands import StoredBand
from catalog.access.quantities import Calibration, Uncalibrated
from catalog.access.source import MissingBand, Source
from ingest.cf.attributes import BIT_FIELDS

_CLOUDY_CLASSES = ("ambiguous", "cloud")
_ESTIMATED_FROM = {
    **dict.fromkeys(("B01", "B02", "B03N", "B04"), "reflectance"),
    "B13": "temperature",
}


@dataclass(frozen=True)
class CloudMask:
    method: str
    """In words, for the user."""
    inputs: tuple[tuple[StoredBand, Calibration], ...]
    rule: Callable[..., np.ndarray]
    terms: tuple[object, ...] = ()

    def test(self, *values: np.ndarray) -> np.ndarray:
        """True for cloud, given the values of the inputs at the same places. False where one is NaN."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.rule(*self.terms, *values)


def cloud_mask(source: Source, band: StoredBand) -> CloudMask | None:
    """None if the scene cannot be tested."""
    if "gosat2:cloud_threshold" in source.properties:
        return _by_confidence(source, band)
    is_aster = "aster" in source.properties.get("instruments", ())
    return _by_flags(source, band) or (_by_estimate(source) if is_aster else None)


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
                return CloudMask("the producer's mask", inputs, _has_code, terms)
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
