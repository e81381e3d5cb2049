"""An image at half its resolution, by the mean of the valid pixels that each new one covers.

Readers stretch a COG's overview over the whole image. So along an axis of odd length a new pixel is a little
narrower than two old ones, and slides: the first covers the old pixels 2j and 2j + 1, the last 2j − 1 and 2j,
and those between cover a share of both ends.
"""

import numpy as np

_ROWS_AT_ONCE = 64
"""So that the sums stay in the processor's cache."""
_STEPS = 8
"""Shares in eighths keep the sums of bytes within 16 bits, and a pixel within 1/16 of its place."""


def valid_pixels(block: np.ndarray, nodata: float | None) -> np.ndarray:
    """Where a block holds data: not its nodata value, and not NaN."""
    if block.dtype.kind == "f":
        finite = np.isfinite(block)
        return finite if nodata is None or np.isnan(nodata) else finite & (block != nodata)
    return np.ones(block.shape, bool) if nodata is None else block != int(nodata)


class Halver:
    """Takes strips of (bands, rows, columns) from the top, and gives the new rows that each completes.

    Unless `stretched`, new pixels are exactly twice as large, and the last may overhang the image.
    `is_rough` allows quicker arithmetic whose error, in new pixels, is too large for a coarse level.
    """

    def __init__(self, shape: tuple[int, int], nodata: float | None, stretched: bool, is_rough: bool) -> None:
        self._rows_to_come, self._is_odd = shape[0], shape[0] % 2 == 1
        self._nodata, self._is_rough = nodata, is_rough
        self._down, self._across = (_shares(side, stretched) for side in shape)
        self._held: np.ndarray | None = None

    def add(self, strip: np.ndarray) -> np.ndarray:
        self._rows_to_come -= strip.shape[1]
        # The first and last rows stand in for those beyond the image.
        parts = [strip[:, :1] if self._held is None else self._held, strip]
        parts += [strip[:, -1:]] if self._is_odd and not self._rows_to_come else []
        count = (sum(part.shape[1] for part in parts) - 1) // 2
        fill = self._nodata if self._nodata is not None else np.nan if strip.dtype.kind == "f" else 0
        half = np.full((strip.shape[0], count, self._across.size), fill, strip.dtype)
        for top in range(0, count, _ROWS_AT_ONCE):
            bottom = min(top + _ROWS_AT_ONCE, count)
            with np.errstate(all="ignore"):
                self._halve(
                    _rows(parts, 2 * top, 2 * bottom + 1), self._down[top:bottom], half[:, top:bottom]
                )
        self._held, self._down = _rows(parts, 2 * count, 2 * count + 2).copy(), self._down[count:]
        return half

    def _halve(self, block: np.ndarray, down: np.ndarray, half: np.ndarray) -> None:
        """Map-projected scenes are a third fill, and only the rim of the data needs a mask."""
        fill = half.flat[0]
        has_data, has_gap = map(_touched, _survey(block, self._nodata))
        # The sides lack a neighbour, which the rim's columns make up for.
        has_gap[0] = has_gap[-1] = True
        if (full := np.flatnonzero(~has_gap)).size:
            left, right = full[0], full[-1] + 1
            sums = self._sums(block[..., 2 * left - 2 : 2 * right], down, self._across[left:right])
            if sums.dtype.kind == "u":
                sums += 128
                sums >>= 8
            half[..., left:right] = sums if sums.dtype.kind == "u" else _rounded(sums / 4, block.dtype)
            half[..., left + np.flatnonzero(has_gap[left:right])] = fill
        if (rim := np.flatnonzero(has_data & has_gap)).size:
            needed = np.union1d(rim - 1, rim)
            values = block.take((2 * needed[:, None] + (0, 1)).ravel(), axis=2, mode="clip")
            valid = valid_pixels(values, self._nodata)
            total, weight = (
                self._sums(each, down, self._across[needed[1:]]).take(np.searchsorted(needed, rim) - 1, 2)
                for each in (np.where(valid, values, 0), valid.astype(block.dtype))
            )
            means = np.divide(total, weight, dtype=_wide(block.dtype))
            half[..., rim] = np.where(weight > 0, _rounded(means, block.dtype), fill)

    def _sums(self, block: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
        """The means times 4 as floats, or times 256 as integers. `block` has two more columns at its left."""
        if block.dtype == np.uint8 and self._is_rough:
            down, across = (np.rint(shares * _STEPS).astype(np.uint16) for shares in (down, across))
            sums = _blend(*_by_row(block.astype(np.uint16)), down[:, None], _STEPS)
            # Two neighbours read as one word: this keeps NumPy on its contiguous, vectorised loops.
            words = sums.view("<u4")
            even, odd = words.astype(np.uint16), (words >> 16).astype(np.uint16)
            return _blend(odd[..., :-1], even[..., 1:], odd[..., 1:], across, _STEPS)
        wide = _wide(block.dtype)
        sums = _blend(*_by_row(block.astype(wide)), down[:, None].astype(wide))
        return _blend(sums[..., 1:-1:2], sums[..., 2::2], sums[..., 3::2], across.astype(wide))


def _survey(block: np.ndarray, nodata: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Which columns hold any valid pixel, and which any other."""
    if nodata == 0 and block.dtype.kind == "u":
        return block.max(axis=(0, 1)) > 0, block.min(axis=(0, 1)) == 0
    return _survey(valid_pixels(block, nodata).view(np.uint8), 0)


def _touched(columns: np.ndarray) -> np.ndarray:
    """The new columns that cover any of the marked old ones."""
    padded = np.concatenate([columns[:1], columns, columns[-1:]])
    return (padded[:-2] | padded[1:-1] | padded[2:])[::2].copy()


def _shares(length: int, stretched: bool) -> np.ndarray:
    """How much of the old pixel 2j − 1 each new pixel j covers. It covers that much less of 2j + 1."""
    return np.linspace(0, length % 2 if stretched else 0, -(-length // 2))


def _rows(parts: list[np.ndarray], top: int, bottom: int) -> np.ndarray:
    """Rows of arrays that lie below one another, with no copy where one holds them all."""
    found = []
    for part in parts:
        if top < part.shape[1] and bottom > 0:
            found.append(part[:, max(top, 0) : bottom])
        top, bottom = top - part.shape[1], bottom - part.shape[1]
    return found[0] if len(found) == 1 else np.concatenate(found, axis=1)


def _by_row(block: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return block[:, :-1:2], block[:, 1::2], block[:, 2::2]


def _blend(
    before: np.ndarray, middle: np.ndarray, after: np.ndarray, share: np.ndarray, whole: int = 1
) -> np.ndarray:
    total = np.add(middle, after, order="C")
    if whole != 1:
        total *= whole
    if share.any():
        # Unsigned numbers wrap around here, and back again in the sum.
        difference = before - after
        difference *= share
        total += difference
    return total


def _wide(dtype: np.dtype) -> type[np.floating]:
    return np.float32 if dtype.kind != "f" and dtype.itemsize <= 2 else np.float64


def _rounded(means: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind != "f":
        means += 0.5
        np.floor(means, out=means)
    return means
