"""Overviews: an image at half its resolution, again and again."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from ingest.model import Pixels, Variable
from ingest.writers.halving import Halver


def strips(pixels: Pixels, height: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each strip of an image with its top row, as (bands, rows, columns)."""
    *bands, rows, columns = pixels.shape
    for top in range(0, rows, height):
        window = (
            *(slice(0, count) for count in bands),
            slice(top, min(top + height, rows)),
            slice(0, columns),
        )
        strip = pixels[window]
        yield top, strip if bands else strip[np.newaxis]


def level_shapes(shape: Sequence[int], side: int) -> list[tuple[int, int]]:
    """The image's rows and columns, then those of each halving until one fits a square of `side`."""
    shapes = [(shape[-2], shape[-1])]
    while max(shapes[-1]) > side:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    return shapes


def is_categorical(image: Variable) -> bool:
    return bool(image.flags) or image.pixels.dtype.kind not in "iuf"


class Overviews:
    """Takes an image's strips from the top, as (bands, rows, columns), and gives the new rows of each level.

    Values are averaged and categories are sampled. See `Halver` for `stretched`.
    """

    def __init__(
        self, image: Variable, nodata: float | None, shapes: Sequence[tuple[int, int]], *, stretched: bool
    ) -> None:
        self._top = 0
        self._halvers: list[Halver] = []
        self._samples: list[list[np.ndarray]] = []
        for level, (finer, shape) in enumerate(pairwise(shapes), 1):
            if not is_categorical(image):
                self._halvers.append(Halver(finer, nodata, stretched, is_rough=level <= 2))
                continue
            # From the full resolution: samples of samples would drift.
            self._samples.append(
                [
                    _centres(count, full / count if stretched else 2**level, full)
                    for count, full in zip(shape, shapes[0], strict=True)
                ]
            )

    def add(self, strip: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        top, self._top = self._top, self._top + strip.shape[1]
        for level, (rows, columns) in enumerate(self._samples, 1):
            if (inside := rows[(rows >= top) & (rows < self._top)]).size:
                yield level, strip.take(inside - top, axis=1).take(columns, axis=2)
        for level, halver in enumerate(self._halvers, 1):
            if not (strip := halver.add(strip)).size:
                return
            yield level, strip


def _centres(count: int, step: float, length: int) -> np.ndarray:
    """The old pixel at the centre of each new one, or the first of two that meet there."""
    return np.minimum(np.ceil((np.arange(count) + 0.5) * step).astype(np.intp) - 1, length - 1)


class Pyramid:
    """A COG's levels, until one fits a square of `side`, which is also the height of the strips.

    `take(level, strip, data_columns)` sees the strips of every level. Other columns hold only nodata.
    """

    def __init__(
        self, image: Variable, side: int, take: Callable[[int, np.ndarray, range], None] | None = None
    ) -> None:
        self._nodata, self._side, self._take = image.nodata, side, take
        self.shapes = level_shapes(image.pixels.shape, side)
        self._overviews = Overviews(image, image.nodata, self.shapes, stretched=True)
        self._rows_to_come = [rows for rows, _ in self.shapes]
        self._waiting: list[list[np.ndarray]] = [[] for _ in self.shapes]
        self.top = np.empty((0, 0, 0))
        """The coarsest level, once every strip is in."""

    def add(self, strip: np.ndarray) -> None:
        strip = strip.view(np.uint8) if strip.dtype == bool else strip
        for level, rows in [(0, strip), *self._overviews.add(strip)]:
            self._gather(level, rows)

    def _gather(self, level: int, rows: np.ndarray) -> None:
        waiting = self._waiting[level]
        while rows.shape[1]:
            room = self._side - sum(part.shape[1] for part in waiting)
            waiting.append(rows[:, :room])
            rows, added = rows[:, room:], waiting[-1].shape[1]
            self._rows_to_come[level] -= added
            if added == room or not self._rows_to_come[level]:
                strip = waiting[0] if len(waiting) == 1 else np.concatenate(waiting, axis=1)
                waiting.clear()
                if self._take:
                    self._take(level, strip, _data_columns(strip, self._nodata))
                if level + 1 == len(self.shapes):
                    self.top = strip


def _data_columns(strip: np.ndarray, nodata: float | None) -> range:
    """Map-projected scenes are a third fill, and leaving that aside saves as much time."""
    if nodata is None:
        return range(strip.shape[2])
    # Compared as bits, so that no NaN or negative zero is mistaken for the fill and replaced.
    bits = strip.view(f"u{strip.dtype.itemsize}")
    fill = np.array(nodata, strip.dtype).view(bits.dtype)
    used = np.flatnonzero((bits != fill).any(axis=(0, 1)) if fill else bits.max(axis=(0, 1)))
    return range(used[0], used[-1] + 1) if used.size else range(0)
