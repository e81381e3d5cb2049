"""Exact statistics of a band, gathered block by block."""

import math

import numpy as np
from PIL import Image

from ingest.writers.halving import valid_pixels
from ingest.written import Statistics


class Tally:
    def __init__(self, pixel_count: int, nodata: float | None) -> None:
        self._pixel_count = pixel_count
        self._nodata = nodata
        self._count = 0
        self._mean = self._squared_deviations = 0.0
        self._minimum, self._maximum = math.inf, -math.inf

    def add(self, block: np.ndarray) -> None:
        """Blocks that hold only nodata may be left out."""
        weights: np.ndarray | None = None
        if block.dtype.kind == "u" and block.dtype.itemsize <= 2:
            histogram = _histogram(block)
            values = np.flatnonzero(histogram)
            values = values[valid_pixels(values, self._nodata)]
            weights = histogram[values]
        else:
            values = block[valid_pixels(block, self._nodata)]
        if not values.size:
            return
        count = values.size if weights is None else int(weights.sum())
        mean = float(np.average(values.astype(np.float64), weights=weights))
        variance = float(np.average(np.square(values - np.float64(mean)), weights=weights))
        # Chan's pairwise update, which does not cancel as a sum of squares would.
        total, shift = self._count + count, mean - self._mean
        self._squared_deviations += variance * count + shift * shift * self._count * count / total
        self._mean += shift * count / total
        self._count = total
        self._minimum = min(self._minimum, values.min().item())
        self._maximum = max(self._maximum, values.max().item())

    def result(self) -> Statistics:
        if not self._count:
            return Statistics(valid_percent=0.0)
        return Statistics(
            valid_percent=_rounded(100 * self._count / self._pixel_count),
            minimum=self._minimum,
            maximum=self._maximum,
            mean=_rounded(self._mean),
            stddev=_rounded(math.sqrt(self._squared_deviations / self._count)),
        )


def _histogram(block: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(block).reshape(-1)
    if values.dtype.itemsize > 1 or values.size < 4096:
        return np.bincount(values)
    # Pillow counts bytes in place, where bincount first widens each to eight. Taking them as four
    # channels gives four counters a value, so that a run of equal pixels does not wait on one.
    quads = values.size // 4
    channels = Image.frombuffer("RGBA", (quads, 1), values[: quads * 4], "raw", "RGBA", 0, 1)
    counts = np.array(channels.histogram()).reshape(4, 256).sum(axis=0)
    return counts + np.bincount(values[quads * 4 :], minlength=256)


def _rounded(value: float) -> float:
    return float(f"{value:.9g}")
